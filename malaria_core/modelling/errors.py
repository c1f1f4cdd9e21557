"""The one exception that users meet."""


class ModelError(ValueError):
    """Bad input. The message gives the name, the cause and the remedy."""


def missing_extra(feature: str, package: str, extra: str) -> ModelError:
    return ModelError(
        f"{feature} needs {package}, which comes with the extra '{extra}'. "
        f'In the project\'s folder run: pip install ".[{extra}]"'
    )
