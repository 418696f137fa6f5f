# promtool test rules grafana/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: an API that stays away fires, and a restart does not
    interval: 1m
    input_series:
      - { series: 'up{job="errand-api", instance="a"}', values: 1 0 1 1 0x10 }
    alert_rule_test:
      - { alertname: ErrandApiDown, eval_time: 2m, exp_alerts: [] }
      - alertname: ErrandApiDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No API answers.
              action: Read the API's log. Beyond loopback it does not start until a key exists.

  - name: only the process that is cut off from Redis fires
    interval: 1m
    input_series:
      - { series: 'errand_redis_up{instance="a"}', values: 1 1 0x10 }
      - { series: 'errand_redis_up{instance="b"}', values: 1x12 }
    alert_rule_test:
      - { alertname: ErrandRedisUnreachable, eval_time: 2m, exp_alerts: [] }
      - alertname: ErrandRedisUnreachable
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a cannot reach Redis.
              action: Run errand doctor there, and restore Redis or the way to it. Runs resume by themselves.

  - name: a pool without workers fires only if runs wait in it
    interval: 1m
    input_series:
      - { series: 'errand_pool_ready_runs{pool="gpu"}', values: 3x10 }
      - { series: 'errand_pool_workers{pool="gpu"}', values: 0x10 }
      - { series: 'errand_pool_ready_runs{pool="idle"}', values: 0x10 }
      - { series: 'errand_pool_workers{pool="idle"}', values: 0x10 }
      - { series: 'errand_pool_ready_runs{pool="default"}', values: 9x10 }
      - { series: 'errand_pool_workers{pool="default"}', values: 1x10 }
    alert_rule_test:
      - { alertname: ErrandPoolHasNoWorker, eval_time: 1m, exp_alerts: [] }
      - alertname: ErrandPoolHasNoWorker
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, pool: gpu }
            exp_annotations:
              summary: Runs wait in the pool gpu, which has no worker.
              action: Start a worker with that --pool, or read the log of the last one to see why it ended.

  - name: an old run fires once for its pool, unless the pool has no worker
    interval: 1m
    input_series:
      - { series: 'errand_pool_oldest_run_age_seconds{pool="default", instance="a"}', values: 0+60x20 }
      - { series: 'errand_pool_oldest_run_age_seconds{pool="default", instance="b"}', values: 0+60x20 }
      - { series: 'errand_pool_workers{pool="default"}', values: 2x20 }
      - { series: 'errand_pool_oldest_run_age_seconds{pool="quick"}', values: 200x20 }
      - { series: 'errand_pool_workers{pool="quick"}', values: 1x20 }
      - { series: 'errand_pool_oldest_run_age_seconds{pool="gpu"}', values: 0+60x20 }
      - { series: 'errand_pool_workers{pool="gpu"}', values: 0x20 }
    alert_rule_test:
      - { alertname: ErrandQueueIsSlow, eval_time: 12m, exp_alerts: [] }
      - alertname: ErrandQueueIsSlow
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, pool: default }
            exp_annotations:
              summary: A run in the pool default has waited for more than 5 minutes.
              action: Add workers, unless the tools dashboard shows a slow tool that holds their slots.

  - name: outages fire, and bad requests, a low share and a rare tool do not
    interval: 1m
    input_series:
      - { series: 'errand_tool_calls_total{tool="mail", outcome="success"}', values: 0+7x20 }
      - { series: 'errand_tool_calls_total{tool="mail", outcome="unavailable"}', values: 0+3x20 }
      - { series: 'errand_tool_calls_total{tool="lookup", outcome="not_found"}', values: 0+9x20 }
      - { series: 'errand_tool_calls_total{tool="search", outcome="success"}', values: 0+9x20 }
      - { series: 'errand_tool_calls_total{tool="search", outcome="timeout"}', values: 0+1x20 }
      - { series: 'errand_tool_calls_total{tool="rare", outcome="internal"}', values: 0+0.5x20 }
    alert_rule_test:
      - { alertname: ErrandToolIsFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: ErrandToolIsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, tool: mail }
            exp_annotations:
              summary: More than a fifth of the calls to mail fail.
              action: Find the kind of failure on the tools dashboard, and its message in the workers' logs.

  - name: a breaker that stays open fires, and one that recovers does not
    interval: 1m
    input_series:
      - { series: 'errand_breaker_open{tool="mail"}', values: 1x6 }
      - { series: 'errand_breaker_open{tool="search"}', values: 1 1 0 0 0 0 0 }
    alert_rule_test:
      - { alertname: ErrandBreakerIsOpen, eval_time: 4m, exp_alerts: [] }
      - alertname: ErrandBreakerIsOpen
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, tool: mail }
            exp_annotations:
              summary: The breaker of mail stays open.
              action: Restore the service behind the tool. Its runs wait, and the first call that gets through closes the breaker.

  - name: a new dead letter fires, and old ones do not
    interval: 1m
    input_series:
      - { series: 'errand_queue_depth{status="failed"}', values: 4x20 5x30 }
    alert_rule_test:
      - { alertname: ErrandNewDeadLetters, eval_time: 20m, exp_alerts: [] }
      - { alertname: ErrandNewDeadLetters, eval_time: 40m, exp_alerts: [] }
      - alertname: ErrandNewDeadLetters
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Runs have failed for good in the last 15 minutes.
              action: Read errand dead list, fix the cause, and then use errand dead replay.

  - name: reviews fire after 4 hours in which the inbox was never empty
    interval: 1m
    input_series:
      - { series: 'errand_queue_depth{status="needs_review"}', values: 2x100 0 1x300 }
    alert_rule_test:
      - { alertname: ErrandReviewsAreWaiting, eval_time: 5h, exp_alerts: [] }
      - alertname: ErrandReviewsAreWaiting
        eval_time: 6h
        exp_alerts:
          - exp_labels: { severity: info }
            exp_annotations:
              summary: The review inbox has not been empty for 4 hours.
              action: Decide the runs in the console, or with errand review.

  - name: repeated losses fire, and a single one does not
    interval: 1m
    input_series:
      - { series: "errand_recovered_runs_total", values: 0 4x39 5+1x30 }
    alert_rule_test:
      - { alertname: ErrandWorkersAreDying, eval_time: 5m, exp_alerts: [] }
      - { alertname: ErrandWorkersAreDying, eval_time: 18m, exp_alerts: [] }
      - alertname: ErrandWorkersAreDying
        eval_time: 60m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Runs keep being taken over from lost workers.
              action: Look for workers that were killed for memory, and for a tool that blocks for longer than lockMs.

  - name: a full GPU fires, and one with room or none at all does not
    interval: 1m
    input_series:
      - { series: 'errand_gpu_memory_used_bytes{instance="a"}', values: 99x20 }
      - { series: 'errand_gpu_memory_limit_bytes{instance="a"}', values: 100x20 }
      - { series: 'errand_gpu_memory_used_bytes{instance="b"}', values: 90x20 }
      - { series: 'errand_gpu_memory_limit_bytes{instance="b"}', values: 100x20 }
      - { series: 'errand_gpu_memory_used_bytes{instance="cpu"}', values: 0x20 }
      - { series: 'errand_gpu_memory_limit_bytes{instance="cpu"}', values: 0x20 }
    alert_rule_test:
      - { alertname: ErrandGpuMemoryIsFull, eval_time: 10m, exp_alerts: [] }
      - alertname: ErrandGpuMemoryIsFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: The GPU of a has almost no free memory.
              action: Lower --concurrency or --context-size, or move other programs off the device.

  - name: low accuracy fires, unless it rests on few marks that several processes report
    interval: 1m
    input_series:
      - { series: 'errand_measured_accuracy_ratio{tool="refund"}', values: 0.75x20 }
      - { series: 'errand_marked_runs{tool="refund",verdict="right"}', values: 15x20 }
      - { series: 'errand_marked_runs{tool="refund",verdict="wrong"}', values: 5x20 }
      - { series: 'errand_measured_accuracy_ratio{tool="lookup"}', values: 0.9x20 }
      - { series: 'errand_marked_runs{tool="lookup",verdict="right"}', values: 90x20 }
      - { series: 'errand_measured_accuracy_ratio{tool="rare"}', values: 0x20 }
      - { series: 'errand_marked_runs{tool="rare",verdict="wrong",instance="a"}', values: 12x20 }
      - { series: 'errand_marked_runs{tool="rare",verdict="wrong",instance="b"}', values: 12x20 }
    alert_rule_test:
      - { alertname: ErrandAccuracyIsLow, eval_time: 10m, exp_alerts: [] }
      - alertname: ErrandAccuracyIsLow
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, tool: refund }
            exp_annotations:
              summary: People marked over a fifth of the runs of refund as wrong.
              action: Read errand runs list --mark wrong. Export the marks as cases, and try a change with errand eval.

  - name: a history that stays behind fires, and one that catches up does not
    interval: 1m
    input_series:
      - { series: "errand_history_oldest_run_age_seconds", values: 0+60x7 0+60x20 }
    alert_rule_test:
      - { alertname: ErrandHistoryIsBehind, eval_time: 12m, exp_alerts: [] }
      - alertname: ErrandHistoryIsBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Finished runs do not reach the history.
              action: Restore its database; errand history show says what is wrong. New runs are refused once the backlog is too large.
