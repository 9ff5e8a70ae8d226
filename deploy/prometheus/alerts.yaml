# Alert rules for rdapid. Name this file under rule_files in prometheus.yml.
# Give each cluster a job of its own with "rdapid" in its name, or a namespace.
# What an alert says to do is in docs/operations.md.
groups:
  - name: rdapid-serving
    rules:
      - alert: RdapidNodeDown
        expr: up{job=~".*rdapid.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Prometheus cannot reach {{ $labels.instance }}.

      - alert: RdapidNodeUnready
        expr: rate(rdapid_http_requests_total{query="probe",code="503"}[2m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps failing its health checks. Its /readyz says why."

      - alert: RdapidQueriesFailing
        expr: |
          sum by (job, namespace) (rate(rdapid_http_requests_total{query!="probe",code=~"50[03]"}[5m]))
          / sum by (job, namespace) (rate(rdapid_http_requests_total{query!="probe"}[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 1% of queries fail, for a lost shard, an unready node or overload.

  - name: rdapid-cluster
    rules:
      - alert: RdapidMemberDead
        expr: max by (job, namespace) (rdapid_cluster_nodes{state="dead"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A member is dead, and the next failure may cost a majority. Nothing replaces it until "rdapid cluster remove".

      - alert: RdapidShardHasNoLeader
        expr: max by (job, namespace, shard) (rdapid_raft_has_leader) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Shard {{ $labels.shard }} takes no writes. Start the lost nodes, and do not restart the survivors.

      - alert: RdapidCopyStale
        expr: rdapid_shard_staleness_seconds > 60
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Shard {{ $labels.shard }} on {{ $labels.instance }} is cut off, far behind or without a leader. At --max-staleness it stops answering.

      - alert: RdapidLeadersKeepChanging
        expr: max by (job, namespace, shard) (delta(rdapid_raft_term[10m])) > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Shard {{ $labels.shard }} keeps holding elections. Look for a slow disk, a starved processor or packet loss.

      - alert: RdapidFillUnfinished
        expr: max by (job, namespace) (rdapid_cluster_filling) == 1
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: No node is ready, because a first fill or a restore has not ended. If it was interrupted, run it again.

  - name: rdapid-resources
    rules:
      - alert: RdapidDiskFull
        expr: max without (shard) (rdapid_raft_disk_full) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} takes no writes. Free some space; it needs no restart."

      - alert: RdapidMemoryLow
        expr: rdapid_memory_used_bytes / (rdapid_memory_limit_bytes > 0) > 0.6
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses over 60% of --max-memory, and will soon refuse puts. Add memory or voters."

      - alert: RdapidMemoryExhausted
        expr: rdapid_memory_short == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is out of memory. A voter's shards refuse puts, and a replica falls behind."

  - name: rdapid-source
    rules:
      # The newest of all nodes counts, since one follows at a time. Allow for your "every",
      # and for the time that a comparison takes.
      - alert: RdapidFollowerStalled
        expr: time() - max by (job, namespace) (rdapid_follow_last_poll_timestamp_seconds) > 300
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Changes in the database are not reaching RDAP. The follower's log says why.

      # Three times the default of "compare-every".
      - alert: RdapidComparisonOverdue
        expr: time() - max by (job, namespace) (rdapid_follow_last_comparison_timestamp_seconds) > 3 * 3600
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: No full comparison has succeeded lately, so what the polls miss stays wrong.

      - alert: RdapidDeletionsWithheld
        expr: rdapid_follow_withheld_deletions > 0 and rdapid_follow_active == 1
        labels: {severity: warning}
        annotations:
          summary: The database lacks more objects than max-deletions allows to go. Check the queries, or raise it.

      - alert: RdapidBadRows
        expr: increase(rdapid_follow_bad_rows_total[2h]) > 0
        labels: {severity: info}
        annotations:
          summary: Some rows give no object. The log of {{ $labels.instance }} has their keys.

      # This suits a nightly load. It also covers a "rdapid follow" that runs outside the nodes: lower it then.
      - alert: RdapidSourceOld
        expr: min by (job, namespace) (rdapid_source_age_seconds) > 2 * 86400
        labels: {severity: warning}
        annotations:
          summary: The data was last known to match its source over two days ago.
