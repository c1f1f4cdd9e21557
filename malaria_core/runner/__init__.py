"""The `malaria` command, and running notebooks through papermill. The top layer."""
