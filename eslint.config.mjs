import js from "@eslint/js";

export default [
  { ignores: [".venv*/", "build/"] },
  js.configs.recommended,
  // A page from disk cannot load modules, so the scripts share one scope. tsc checks their names.
  { files: ["**/*.js"], languageOptions: { sourceType: "script" }, rules: { "no-undef": "off" } },
];
