"""The one exception that users meet."""


class ModelError(ValueError):
    """Bad input. The message gives the name, the cause and the remedy."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows. The message says it all, and the core's own lines would bury it."""
        return [f"ModelError: {self}"]


def missing_extra(feature: str, package: str, extra: str) -> ModelError:
    return ModelError(
        f"{feature} needs {package}, which comes with the extra '{extra}'. "
        f'In the project\'s folder run: pip install ".[{extra}]"'
    )
