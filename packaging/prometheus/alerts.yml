# Example alerts for nodes that Prometheus scrapes as the job "flexgsn".
groups:
  - name: flexgsn
    rules:
      - alert: FlexgsnDown
        expr: up{job="flexgsn"} == 0 or flexgsn_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer, or a worker is stuck"

      - alert: FlexgsnNotReady
        expr: flexgsn_ready == 0 and flexgsn_healthy == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot serve; show health says why"

      - alert: FlexgsnRestarted
        expr: resets(flexgsn_uptime_seconds[10m]) > 0
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has restarted"

      - alert: FlexgsnReloadRefused
        expr: flexgsn_last_reload_refused == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs with another configuration than its files hold"

      - alert: FlexgsnMemberDown
        expr: flexgsn_member_bssgp_up == 0 and flexgsn_member_draining == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.member }} is down on Gb, and was not drained"

      - alert: FlexgsnPathDown
        expr: flexgsn_path_up == 0 or flexgsn_ggsn_up == 0 or flexgsn_s4_gateway_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.address }} does not answer {{ $labels.instance }}'s Echo"

      - alert: FlexgsnBssDown
        expr: flexgsn_bss_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "NSE {{ $labels.nsei }} is down at {{ $labels.instance }}"

      - alert: FlexgsnSigtranLinkDown
        expr: flexgsn_sigtran_link_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The link {{ $labels.link }} of {{ $labels.instance }} is not active; see show sigtran"

      - alert: FlexgsnPointCodeDown
        expr: flexgsn_point_code_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach {{ $labels.point_code }}"

      - alert: FlexgsnDropsPackets
        expr: >-
          rate(flexgsn_dropped_packets_total{reason!~"not_our_.*|neighbour_ignored|icmp_ignored|unknown_ethertype|unknown_vlan"}[5m])
          > on (job, instance) group_left
          clamp_min(0.01 * sum by (job, instance) (rate(flexgsn_interface_received_packets_total[5m])), 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops over 1 % of its packets as {{ $labels.reason }}"

      - alert: FlexgsnWorkerOverloaded
        expr: rate(flexgsn_worker_busy_seconds_total[5m]) > 0.8 or rate(flexgsn_worker_backlogs_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.worker }} of {{ $labels.instance }} is near its limit"

      - alert: FlexgsnBuffersLow
        expr: flexgsn_buffers_in_use / flexgsn_buffers > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is short of {{ $labels.pool }} buffers"

      - alert: FlexgsnDrainStalled
        expr: >-
          flexgsn_drain_subscribers{outcome="left"} > 0
          and changes(flexgsn_drain_subscribers{outcome="left"}[1h]) == 0
          and on (job, instance) flexgsn_drain_state{state=~"closing|moving|forcing|overdue"} == 1
          and on (job, instance) flexgsn_drain_paused == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Nobody has left {{ $labels.instance }} for an hour; see show drain"

      - alert: FlexgsnDrainLosesContexts
        expr: delta(flexgsn_drain_pdp_contexts{outcome="lost"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The drain of {{ $labels.instance }} has cost PDP contexts"

      - alert: FlexgsnSessionStoreDown
        expr: flexgsn_sgw_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses new sessions; see show sgw summary"

      - alert: FlexgsnUserPlaneDown
        expr: flexgsn_sgw_upf_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no association with {{ $labels.address }}"
