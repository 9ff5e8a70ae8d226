# promtool test rules alerts_test.yaml
# Each alert is quiet at a first time, and fires at a second. Samples are a minute apart.
rule_files: [alerts.yaml]
tests:
  - name: a node that is down, but not one that restarts
    interval: 1m
    input_series:
      - {series: 'up{job="rdapid",instance="a"}', values: 1x4 0x10}
      - {series: 'up{job="rdapid",instance="b"}', values: 1x4 0 1x10}
      - {series: 'up{job="other",instance="c"}', values: 0x15}
    alert_rule_test:
      - {alertname: RdapidNodeDown, eval_time: 6m}
      - alertname: RdapidNodeDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid, instance: a}
            exp_annotations:
              summary: Prometheus cannot reach a.

  - name: health checks that go on failing
    interval: 1m
    input_series:
      - {series: 'rdapid_http_requests_total{job="rdapid",instance="a",query="probe",code="503"}', values: 0+30x30}
      - {series: 'rdapid_http_requests_total{job="rdapid",instance="b",query="probe",code="503"}', values: 0+30x5 150x25}
    alert_rule_test:
      - {alertname: RdapidNodeUnready, eval_time: 10m}
      - alertname: RdapidNodeUnready
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid, instance: a, query: probe, code: "503"}
            exp_annotations:
              summary: a keeps failing its health checks. Its /readyz says why.

  - name: failed queries, but not probes or unsupported searches
    interval: 1m
    input_series:
      - {series: 'rdapid_http_requests_total{job="rdapid",instance="a",query="domain",code="200"}', values: 0+1000x30}
      - {series: 'rdapid_http_requests_total{job="rdapid",instance="a",query="probe",code="503"}', values: 0+100x30}
      - {series: 'rdapid_http_requests_total{job="rdapid",instance="a",query="reverse_search",code="501"}', values: 0+100x30}
      - {series: 'rdapid_http_requests_total{job="rdapid",instance="a",query="domain",code="503"}', values: 0x15 0+100x15}
    alert_rule_test:
      - {alertname: RdapidQueriesFailing, eval_time: 15m}
      - alertname: RdapidQueriesFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: rdapid}
            exp_annotations:
              summary: Over 1% of queries fail, for a lost shard, an unready node or overload.

  - name: one alert, however many nodes see it
    interval: 1m
    input_series:
      - {series: 'rdapid_cluster_nodes{job="rdapid",instance="a",state="alive"}', values: 2x20}
      - {series: 'rdapid_cluster_nodes{job="rdapid",instance="a",state="dead"}', values: 0x9 1x10}
      - {series: 'rdapid_cluster_nodes{job="rdapid",instance="b",state="dead"}', values: 0x9 1x10}
    alert_rule_test:
      - {alertname: RdapidMemberDead, eval_time: 12m}
      - alertname: RdapidMemberDead
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid}
            exp_annotations:
              summary: A member is dead, and the next failure may cost a majority. Nothing replaces it until "rdapid cluster remove".

  - name: only when no copy knows of a leader
    interval: 1m
    input_series:
      - {series: 'rdapid_raft_has_leader{job="rdapid",instance="a",shard="0"}', values: 0x10}
      - {series: 'rdapid_raft_has_leader{job="rdapid",instance="b",shard="0"}', values: 1x4 0x5}
    alert_rule_test:
      - {alertname: RdapidShardHasNoLeader, eval_time: 4m}
      - alertname: RdapidShardHasNoLeader
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: rdapid, shard: "0"}
            exp_annotations:
              summary: Shard 0 takes no writes. Start the lost nodes, and do not restart the survivors.

  - name: a copy without proof of being current
    interval: 1m
    input_series:
      - {series: 'rdapid_shard_staleness_seconds{job="rdapid",instance="a",shard="0"}', values: 9x4 10+60x10}
    alert_rule_test:
      - {alertname: RdapidCopyStale, eval_time: 4m}
      - alertname: RdapidCopyStale
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid, instance: a, shard: "0"}
            exp_annotations:
              summary: Shard 0 on a is cut off, far behind or without a leader. At --max-staleness it stops answering.

  - name: lasting elections, but not a rolling restart
    interval: 1m
    input_series:
      - {series: 'rdapid_raft_term{job="rdapid",instance="a",shard="0"}', values: 1+1x3 4x20 4+1x30}
    alert_rule_test:
      - {alertname: RdapidLeadersKeepChanging, eval_time: 20m}
      - alertname: RdapidLeadersKeepChanging
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid, shard: "0"}
            exp_annotations:
              summary: Shard 0 keeps holding elections. Look for a slow disk, a starved processor or packet loss.

  - name: a fill that does not end
    interval: 1m
    input_series:
      - {series: 'rdapid_cluster_filling{job="rdapid",instance="a"}', values: 1x40}
    alert_rule_test:
      - {alertname: RdapidFillUnfinished, eval_time: 20m}
      - alertname: RdapidFillUnfinished
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, job: rdapid}
            exp_annotations:
              summary: No node is ready, because a first fill or a restore has not ended. If it was interrupted, run it again.

  - name: one alert for a node
    interval: 1m
    input_series:
      - {series: 'rdapid_raft_disk_full{job="rdapid",instance="a",shard="0"}', values: 0x4 1x5}
      - {series: 'rdapid_raft_disk_full{job="rdapid",instance="a",shard="1"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: RdapidDiskFull, eval_time: 4m}
      - alertname: RdapidDiskFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: rdapid, instance: a}
            exp_annotations:
              summary: a takes no writes. Free some space; it needs no restart.

  - name: memory that fills, but not with no limit
    interval: 1m
    input_series:
      - {series: 'rdapid_memory_used_bytes{job="rdapid",instance="a"}', values: 50x19 65x20}
      - {series: 'rdapid_memory_limit_bytes{job="rdapid",instance="a"}', values: 100x40}
      - {series: 'rdapid_memory_used_bytes{job="rdapid",instance="b"}', values: 50x40}
      - {series: 'rdapid_memory_limit_bytes{job="rdapid",instance="b"}', values: 0x40}
    alert_rule_test:
      - {alertname: RdapidMemoryLow, eval_time: 19m}
      - alertname: RdapidMemoryLow
        eval_time: 38m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid, instance: a}
            exp_annotations:
              summary: a uses over 60% of --max-memory, and will soon refuse puts. Add memory or voters.

  - name: refused puts
    interval: 1m
    input_series:
      - {series: 'rdapid_memory_short{job="rdapid",instance="a"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: RdapidMemoryExhausted, eval_time: 4m}
      - alertname: RdapidMemoryExhausted
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: rdapid, instance: a}
            exp_annotations:
              summary: a is out of memory. A voter's shards refuse puts, and a replica falls behind.

  - name: no good poll on any node, but not a takeover
    interval: 1m
    input_series:
      - {series: 'rdapid_follow_last_poll_timestamp_seconds{job="rdapid",instance="a"}', values: 0+60x10 600x40}
      - {series: 'rdapid_follow_last_poll_timestamp_seconds{job="rdapid",instance="b"}', values: 0x11 720+60x18 1800x20}
    alert_rule_test:
      - {alertname: RdapidFollowerStalled, eval_time: 30m}
      - alertname: RdapidFollowerStalled
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical, job: rdapid}
            exp_annotations:
              summary: Changes in the database are not reaching RDAP. The follower's log says why.

  - name: comparisons that stop
    interval: 1m
    input_series:
      - {series: 'rdapid_follow_last_comparison_timestamp_seconds{job="rdapid",instance="a"}', values: 0x59 3600x240}
    alert_rule_test:
      - {alertname: RdapidComparisonOverdue, eval_time: 230m}
      - alertname: RdapidComparisonOverdue
        eval_time: 280m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid}
            exp_annotations:
              summary: No full comparison has succeeded lately, so what the polls miss stays wrong.

  - name: deletions that the active follower withholds
    interval: 1m
    input_series:
      - {series: 'rdapid_follow_withheld_deletions{job="rdapid",instance="a"}', values: 0x4 500x5}
      - {series: 'rdapid_follow_active{job="rdapid",instance="a"}', values: 1x10}
      - {series: 'rdapid_follow_withheld_deletions{job="rdapid",instance="b"}', values: 500x10}
      - {series: 'rdapid_follow_active{job="rdapid",instance="b"}', values: 0x10}
    alert_rule_test:
      - {alertname: RdapidDeletionsWithheld, eval_time: 4m}
      - alertname: RdapidDeletionsWithheld
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid, instance: a}
            exp_annotations:
              summary: The database lacks more objects than max-deletions allows to go. Check the queries, or raise it.

  - name: a new bad row
    interval: 1m
    input_series:
      - {series: 'rdapid_follow_bad_rows_total{job="rdapid",instance="a"}', values: 0x4 1x5}
    alert_rule_test:
      - {alertname: RdapidBadRows, eval_time: 4m}
      - alertname: RdapidBadRows
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: info, job: rdapid, instance: a}
            exp_annotations:
              summary: Some rows give no object. The log of a has their keys.

  - name: a nightly load that was missed
    interval: 1m
    input_series:
      - {series: 'rdapid_source_age_seconds{job="rdapid",instance="a"}', values: 172500+60x10}
    alert_rule_test:
      - {alertname: RdapidSourceOld, eval_time: 4m}
      - alertname: RdapidSourceOld
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: rdapid}
            exp_annotations:
              summary: The data was last known to match its source over two days ago.
