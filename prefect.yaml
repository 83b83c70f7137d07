# Deploys the monthly run and the backtest to a work pool. docs/operations.md has the steps.
name: runoff

definitions:
  work_pool: &work_pool
    name: runoff
    job_variables:
      # Claims are confidential, and Prefect reads these before it imports runoff.
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
  # The absolute path of the configuration, as the workers see it.
  config: &config "{{ $RUNOFF_CONFIG }}"

# The workers have runoff installed, so there is no code to fetch.
pull: []

deployments:
  - name: monthly
    entrypoint: runoff.flows.monthly.monthly
    work_pool: *work_pool
    parameters:
      config: *config
    schedules:
      - cron: "0 6 3 * *"
        timezone: UTC

  - name: backfill
    entrypoint: runoff.flows.monthly.backfill
    work_pool: *work_pool
    parameters:
      config: *config

  - name: backtest
    entrypoint: runoff.flows.reserving.backtest
    work_pool: *work_pool
    parameters:
      config: *config

  - name: watch
    entrypoint: runoff.flows.monthly.watch
    work_pool: *work_pool
    schedules:
      - cron: "30 * * * *"
        timezone: UTC
