# For MLflow's isolated environments. The package is on no index, so CF_LRMC_SOURCE must hold the
# URL of a checkout, a wheel or a git repository.
dependencies:
  - cf-lrmc[mlflow,demo] @ ${CF_LRMC_SOURCE}
  - mlflow
