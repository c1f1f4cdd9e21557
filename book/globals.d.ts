// What other scripts put on the page.
declare const Bokeh: any;

interface Window {
  MathJax?: { startup?: { promise?: Promise<void> } };
}
