# The monthly refit. `sdglm deploy STUDY` registers this deployment with its blanks filled in.
# To use Prefect's own command, see docs/operations/deployment.md.
name: sdglm

# A worker imports its installed sdglm, and needs no folder of whoever deployed it.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "."

deployments:
  - name: monthly
    description: Refit a study on what was known on the scheduled day, and register its model.
    entrypoint: sdglm.flows.refit.refit
    tags: [sdglm]
    # With no `as_of`, a run takes its scheduled day, however late it starts.
    parameters:
      study: "{{ $SDGLM_STUDY }}"
      workspace: "{{ $SDGLM_WORKSPACE }}"
      timezone: UTC
    schedules:
      - slug: monthly
        cron: "0 6 1 * *"
        timezone: UTC
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    work_pool:
      name: sdglm
      job_variables:
        # Prefect is imported before sdglm can switch telemetry off.
        env:
          DO_NOT_TRACK: "true"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
