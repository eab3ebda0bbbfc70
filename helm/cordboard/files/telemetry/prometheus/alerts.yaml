# Each alert is for one namespace, so one Prometheus can watch several releases. Without that label they work alike.
groups:
  - name: cordboard
    rules:
      - alert: CordboardMetricsMissing
        expr: absent(cordboard_ready)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No process of Cordboard is being scraped.
          action: Check that the pods run, and that networkPolicy.from.metrics lets Prometheus reach port 8081.

      - alert: CordboardServiceDown
        expr: |
          group by (namespace, service) (last_over_time(cordboard_ready[1d]))
          unless on (namespace, service) cordboard_ready == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No replica of {{ $labels.service }} is ready.
          action: Run "cordboard status" for the cause, and "cordboard doctor" for how to mend it.

      # Of several operator-api pods, the one that sees most is believed.
      - alert: CordboardReplicaMissing
        expr: |
          max by (namespace, function) (cordboard_replicas_ready) < max by (namespace, function) (cordboard_replicas_expected)
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.function }} has fewer ready replicas than it should.'
          action: Run "cordboard status" for the cause. If the replica does not answer, look for a lost node or a pending pod.

      - alert: CordboardProcessRestarting
        expr: changes(process_start_time_seconds[30m]) >= 3 and cordboard_ready
        labels: { severity: warning }
        annotations:
          summary: Replica {{ $labels.replica }} of {{ $labels.service }} keeps restarting.
          action: Read the end of its last log. If there is no error, it was killed, so raise its memory limit.

      - alert: CordboardRegistrationsFailing
        expr: |
          sum by (namespace) (rate(cordboard_initial_requests_total{method="register", outcome="failure"}[5m])) > 0.05
          and
          sum by (namespace) (rate(cordboard_initial_requests_total{method="register", outcome="failure"}[5m]))
          / sum by (namespace) (rate(cordboard_initial_requests_total{method="register", outcome=~"success|failure"}[5m]))
          > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More than 20% of registrations fail.
          action: Open a refused REGISTER in the console for its reason. If all come from one address, block that.

      # Busy and unanswered calls are failures too, so the bar is high.
      - alert: CordboardCallsFailing
        expr: |
          sum by (namespace) (rate(cordboard_initial_requests_total{method="invite", outcome="failure"}[5m])) > 0.05
          and
          sum by (namespace) (rate(cordboard_initial_requests_total{method="invite", outcome="failure"}[5m]))
          / sum by (namespace) (rate(cordboard_initial_requests_total{method="invite", outcome=~"success|failure"}[5m]))
          > 0.5
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: More than half of the calls fail.
          action: Run "cordboard explain" on one of them, to see who refused it and why.

      # The second half is for a core with little traffic.
      - alert: CordboardServerErrors
        expr: |
          (
            sum by (namespace) (rate(cordboard_failed_requests_total{cause!="silence"}[2m])) > 0.05
            and
            sum by (namespace) (rate(cordboard_failed_requests_total{cause!="silence"}[2m]))
            / sum by (namespace) (rate(cordboard_initial_requests_total{outcome!="challenge"}[2m]))
            > 0.01
          ) or (
            sum by (namespace) (increase(cordboard_failed_requests_total{cause!="silence"}[10m])) > 2.5
            and
            sum by (namespace) (rate(cordboard_failed_requests_total{cause!="silence"}[10m]))
            / sum by (namespace) (rate(cordboard_initial_requests_total{outcome!="challenge"}[10m]))
            > 0.5
          )
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: More than 1% of requests fail through a fault of the core or the HSS.
          action: The "refused" lines in the gateway's log name the service or stream that failed. Check that, and NATS.

      - alert: CordboardRequestsTimingOut
        expr: |
          sum by (namespace) (rate(cordboard_failed_requests_total{cause="silence"}[2m])) > 0.05
          and
          sum by (namespace) (rate(cordboard_failed_requests_total{cause="silence"}[2m]))
          / sum by (namespace) (rate(cordboard_initial_requests_total{method!="register", outcome!="challenge"}[2m]))
          > 0.5
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: More than half of the forwarded requests get no response from their next hop.
          action: Run "cordboard explain" on one of them to see the hop, and check that the gateways can reach it.

      - alert: CordboardCallSetupSlow
        expr: |
          histogram_quantile(0.5, sum by (namespace, le) (rate(cordboard_setup_delay_seconds_bucket{method="invite"}[5m])))
          > 4
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Half of the calls take more than 4 s to ring.
          action: Open a call in the traces dashboard, to see whether the HSS, a server or the callee takes the time.

      - alert: CordboardHssFailing
        expr: |
          sum by (namespace) (rate(cordboard_cx_requests_total{outcome=~"unreachable|failed"}[5m]))
          / sum by (namespace) (rate(cordboard_cx_requests_total[5m]))
          > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: More than 5% of Cx requests get an error or no answer.
          action: Run "cordboard status" for the state of each peer, and then read the log of that HSS.

      - alert: CordboardHssSlow
        expr: |
          histogram_quantile(0.95, sum by (namespace, command, le) (rate(cordboard_cx_duration_seconds_bucket[5m])))
          > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The HSS takes more than 500 ms over 5% of the requests of type {{ $labels.command }}.
          action: Check the load on the HSS and its database, or add a peer to hss.peers.

      - alert: CordboardApplicationServerFailing
        expr: sum by (namespace) (rate(cordboard_application_server_failures_total[5m])) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: An application server fails more than three times a minute, and default handling acts for it.
          action: Run "cordboard explain" on a recent call to see which server it is, and check that one.

      - alert: CordboardShedding
        expr: sum by (namespace) (rate(cordboard_shed_requests_total[1m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: The core is overloaded, and refuses requests.
          action: Add replicas of the service that uses a whole core, or stop the source of the flood.

      - alert: CordboardEventLoopSlow
        expr: histogram_quantile(0.9, rate(cordboard_event_loop_delay_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Work waits more than 100 ms in replica {{ $labels.replica }} of {{ $labels.service }}.
          action: Add replicas if it uses a whole core. If it does not, it is throttled, so give it more CPU.

      - alert: CordboardDatabaseDown
        expr: max by (namespace) (cordboard_database_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: PostgreSQL cannot be read. Calls go on, but search and expiry wait.
          action: Run "cordboard status" for the cause, and mend the server or postgres.url.

      - alert: CordboardProjectionLagging
        expr: max by (namespace) (cordboard_projection_lag_commits) > 10000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The read model is more than 10,000 commits behind.
          action: Unless a rebuild is under way, check the disk of PostgreSQL, or add projectors.

      - alert: CordboardDialogEventsLost
        expr: sum by (namespace) (increase(cordboard_dialog_events_dropped_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A gateway has dropped dialog events, so some calls are missing from the history or seem not to end.
          action: Bring NATS back, or free its disk.

      - alert: CordboardSideEffectsLost
        expr: sum by (namespace) (increase(cordboard_effects_failed_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A NOTIFY or a third-party REGISTER was given up.
          action: Search the registrar's log for "given up", and mend the peer or service that it names.

      - alert: CordboardBackupFailed
        expr: max by (namespace) (cordboard_backup_failed) == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: The last scheduled backup has failed.
          action: Read the log of the backup's last Job. Once that is mended, start another with "kubectl create job --from".

      - alert: CordboardBackupOld
        expr: min by (namespace) (cordboard_backup_age_seconds) > max by (namespace) (cordboard_backup_max_age_seconds)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No scheduled backup has succeeded within backup.maxAgeHours.
          action: Check that the CronJob is not suspended, that its pods start, and that their volume has room.

      - alert: CordboardStatusWarning
        expr: min by (namespace) (cordboard_status_warnings) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The status has a warning, such as that it cannot ask Kubernetes about replicas and backups.
          action: Run "cordboard status", which says what it is.
