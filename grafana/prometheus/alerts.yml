# Every process reports the same figures for the queue and the pools, hence `max`.
groups:
  - name: errand
    rules:
      - alert: ErrandApiDown
        expr: absent(up{job="errand-api"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No API answers.
          action: Read the API's log. Beyond loopback it does not start until a key exists.

      - alert: ErrandRedisUnreachable
        expr: errand_redis_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis."
          action: Run errand doctor there, and restore Redis or the way to it. Runs resume by themselves.

      - alert: ErrandPoolHasNoWorker
        expr: max by (pool) (errand_pool_ready_runs) > 0 and max by (pool) (errand_pool_workers) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Runs wait in the pool {{ $labels.pool }}, which has no worker.
          action: Start a worker with that --pool, or read the log of the last one to see why it ended.

      - alert: ErrandQueueIsSlow
        expr: max by (pool) (errand_pool_oldest_run_age_seconds) > 300 and max by (pool) (errand_pool_workers) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A run in the pool {{ $labels.pool }} has waited for more than 5 minutes.
          action: Add workers, unless the tools dashboard shows a slow tool that holds their slots.

      # Bad input and a missing record are the request's doing. A few calls say nothing about a share.
      - alert: ErrandToolIsFailing
        expr: |
          sum by (tool) (increase(errand_tool_calls_total{outcome!~"success|invalid_input|not_found"}[10m]))
            / (sum by (tool) (increase(errand_tool_calls_total[10m])) >= 10) > 0.2
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: More than a fifth of the calls to {{ $labels.tool }} fail.
          action: Find the kind of failure on the tools dashboard, and its message in the workers' logs.

      - alert: ErrandBreakerIsOpen
        expr: max by (tool) (errand_breaker_open) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The breaker of {{ $labels.tool }} stays open.
          action: Restore the service behind the tool. Its runs wait, and the first call that gets through closes the breaker.

      # From the depth and not the workers' counter, which a worker that died took with it.
      - alert: ErrandNewDeadLetters
        expr: |
          max(errand_queue_depth{status="failed"})
            > min(min_over_time(errand_queue_depth{status="failed"}[15m]))
        labels: { severity: warning }
        annotations:
          summary: Runs have failed for good in the last 15 minutes.
          action: Read errand dead list, fix the cause, and then use errand dead replay.

      - alert: ErrandReviewsAreWaiting
        expr: max(errand_queue_depth{status="needs_review"}) > 0
        for: 4h
        labels: { severity: info }
        annotations:
          summary: The review inbox has not been empty for 4 hours.
          action: Decide the runs in the console, or with errand review.

      # `for` is longer than the window, so that a single death does not fire.
      - alert: ErrandWorkersAreDying
        expr: sum(increase(errand_recovered_runs_total[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Runs keep being taken over from lost workers.
          action: Look for workers that were killed for memory, and for a tool that blocks for longer than lockMs.

      - alert: ErrandGpuMemoryIsFull
        expr: errand_gpu_memory_used_bytes / (errand_gpu_memory_limit_bytes > 0) > 0.97
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The GPU of {{ $labels.instance }} has almost no free memory.
          action: Lower --concurrency or --context-size, or move other programs off the device.

      # A few marks say little, so it takes 20.
      - alert: ErrandAccuracyIsLow
        expr: |
          max by (tool) (errand_measured_accuracy_ratio) < 0.8
            and sum by (tool) (max by (tool, verdict) (errand_marked_runs)) >= 20
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: People marked over a fifth of the runs of {{ $labels.tool }} as wrong.
          action: Read errand runs list --mark wrong. Export the marks as cases, and try a change with errand eval.

      - alert: ErrandHistoryIsBehind
        expr: max(errand_history_oldest_run_age_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Finished runs do not reach the history.
          action: Restore its database; errand history show says what is wrong. New runs are refused once the backlog is too large.
