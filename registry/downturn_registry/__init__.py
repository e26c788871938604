"""Model governance in MLflow."""
