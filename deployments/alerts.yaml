# Example Prometheus rules for the dashboard's /metrics, scraped as the job "mrdro".
# The plan's age assumes a new period each day. Set it, and the shortfall, to suit your problem.
groups:
  - name: mrdro
    rules:
      - alert: MrdroDashboardDown
        expr: up{job="mrdro"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The dashboard does not answer, so no other alert can fire.

      - alert: MrdroDatabaseDown
        expr: mrdro_database_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The database does not answer, so no plan can be made or read.

      - alert: MrdroPrefectDown
        expr: mrdro_prefect_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prefect does not answer, so no run can start.

      - alert: MrdroWorkerDown
        expr: mrdro_worker_up == 0 or mrdro_workers_online == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A worker is down, so runs may wait in the queue.

      - alert: MrdroWatcherDown
        expr: mrdro_watcher_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The watcher is stuck, so no feed is pulled and new input starts no run.

      - alert: MrdroCannotStore
        expr: mrdro_storage_ok == 0
        labels: {severity: critical}
        annotations:
          summary: The database cannot be written, so no plan can be stored. Check its disk.

      - alert: MrdroDiskLow
        expr: mrdro_disk_free_bytes < 1e9
        labels: {severity: warning}
        annotations:
          summary: "Only {{ $value | humanize }}B is free. Make room, or set keep_days."

      - alert: MrdroRunFailing
        expr: mrdro_failed_periods > 0
        for: 10m  # time for the first retries
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.problem }}: runs are failing. The Runs page has the cause."

      - alert: MrdroNotPlanning
        expr: mrdro_run_overdue_seconds > 900 or mrdro_input_wait_seconds > 900
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.problem }}: a run is {{ $value | humanizeDuration }} late."
          description: Check that `mrdro serve`, or Prefect and its worker, are up.

      - alert: MrdroPlanOld
        expr: mrdro_plan_age_seconds > 26 * 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.problem }}: the last plan is {{ $value | humanizeDuration }} old."

      - alert: MrdroRunSlow
        expr: mrdro_last_run_duration_seconds > 300
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.problem }}: the last run took {{ $value | humanizeDuration }}."

      - alert: MrdroSourceStale
        expr: mrdro_source_periods_behind >= 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.problem }}: {{ $labels.source }} has missed {{ $value }} periods."

      - alert: MrdroFeedDown
        expr: mrdro_feed_up == 0 or mrdro_feed_overdue_seconds > 60
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.problem }}: feed {{ $labels.feed }} cannot be read."

      - alert: MrdroRowsSetAside
        expr: mrdro_rows_set_aside > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.problem }}: {{ $value }} input rows cannot be used."
          description: "`mrdro inputs` gives the reasons."

      - alert: MrdroShortfallHigh
        expr: mrdro_expected_shortfall > 0.2 * mrdro_budget
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.problem }}: the expected shortfall is over a fifth of the budget."
          description: The What-if page shows what a larger budget would bring.
