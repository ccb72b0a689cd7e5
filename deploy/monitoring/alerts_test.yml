# Written by `tickcrew deploy`, which replaces this file when it is run again.
# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1s
tests:
  - name: a restart is not an outage, but ten silent seconds are
    interval: 1s
    input_series:
      - series: up{job="tickcrew", service="risk"}
        values: 1x9 0 0 1x17 0x20
    alert_rule_test:
      - {alertname: TickcrewServiceDown, eval_time: 11s, exp_alerts: []}
      - alertname: TickcrewServiceDown
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: critical, job: tickcrew, service: risk}
            exp_annotations:
              summary: "The risk does not answer; read its log."
  - name: catching up may take a moment, but not fifteen seconds
    interval: 1s
    input_series:
      - series: tickcrew_ready{service="strategy"}
        values: 0x4 1x19 0x20
    alert_rule_test:
      - {alertname: TickcrewServiceNotReady, eval_time: 4s, exp_alerts: []}
      - alertname: TickcrewServiceNotReady
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: critical, service: strategy}
            exp_annotations:
              summary: "The strategy is waiting for another service."
  - name: old restarts and one new one are no loop, but six in a minute are
    interval: 1s
    input_series:
      - series: tickcrew_restarts_total{service="gateway"}
        values: 20x9 21x19 22+1x4 26x9
    alert_rule_test:
      - {alertname: TickcrewRestartLoop, eval_time: 25s, exp_alerts: []}
      - alertname: TickcrewRestartLoop
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: warning, service: gateway}
            exp_annotations:
              summary: "The gateway keeps restarting; read its log."
  - name: the break between rounds is quiet, but a long one is not
    interval: 1s
    input_series:
      - series: tickcrew_connected
        values: 0x19 1x9 0x40
    alert_rule_test:
      - {alertname: TickcrewExchangeDisconnected, eval_time: 19s, exp_alerts: []}
      - alertname: TickcrewExchangeDisconnected
        eval_time: 65s
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The gateway cannot reach the exchange; run tickcrew status."
  - name: an old feed counts only while connected
    interval: 1s
    input_series:
      - series: tickcrew_feed_age_seconds
        values: 0+1x50
      - series: tickcrew_connected
        values: 0x29 1x20
    alert_rule_test:
      - {alertname: TickcrewFeedStale, eval_time: 25s, exp_alerts: []}
      - alertname: TickcrewFeedStale
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The exchange is connected but sends no market data."
  - name: a halt fires at once
    interval: 1s
    input_series:
      - series: tickcrew_halted
        values: 0x9 1x9
    alert_rule_test:
      - {alertname: TickcrewHalted, eval_time: 9s, exp_alerts: []}
      - alertname: TickcrewHalted
        eval_time: 10s
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Trading is halted; tickcrew status says why."
  - name: reduce-only fires at once
    interval: 1s
    input_series:
      - series: tickcrew_reduce_only
        values: 0x9 1x9
    alert_rule_test:
      - {alertname: TickcrewNearRuin, eval_time: 9s, exp_alerts: []}
      - alertname: TickcrewNearRuin
        eval_time: 10s
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The loss is near its limit, and positions may only shrink."
  - name: a symbol that is not traded counts after five seconds, but not between rounds
    interval: 1s
    input_series:
      - series: tickcrew_symbols_not_traded{code="UNKNOWN_SYMBOL"}
        values: 0x9 6x40
      - series: tickcrew_symbols_not_traded{code="MARKET_CLOSED"}
        values: 7x50
      - series: tickcrew_symbols_not_traded{code="NOT_WANTED"}
        values: 1x50
    alert_rule_test:
      - {alertname: TickcrewSymbolsNotTraded, eval_time: 12s, exp_alerts: []}
      - {alertname: TickcrewSymbolsNotWanted, eval_time: 20s, exp_alerts: []}
      - alertname: TickcrewSymbolsNotTraded
        eval_time: 20s
        exp_alerts:
          - exp_labels: {severity: critical, code: UNKNOWN_SYMBOL}
            exp_annotations:
              summary: "Symbols not traded for UNKNOWN_SYMBOL: 6; tickcrew status says which, and what to do."
      - alertname: TickcrewSymbolsNotWanted
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: info, code: NOT_WANTED}
            exp_annotations:
              summary: "Symbols that no strategy asks for: 1; tickcrew status says which."
  - name: a price that is unseen for a moment is no news, but one that stays so is
    interval: 1s
    input_series:
      - series: tickcrew_position_unseen{symbol="MS"}
        values: 1x2 0x6 1x20
    alert_rule_test:
      - {alertname: TickcrewPositionUnseen, eval_time: 2s, exp_alerts: []}
      - alertname: TickcrewPositionUnseen
        eval_time: 20s
        exp_alerts:
          - exp_labels: {severity: warning, symbol: MS}
            exp_annotations:
              summary: "We hold MS and cannot see its price, so the profit is a guess."
  - name: doubt that is estimated counts only once it is wider than the limit
    interval: 1s
    input_series:
      - series: tickcrew_position_doubt_shares{service="gateway", symbol="ESX"}
        values: 900x50
      - series: tickcrew_position_likely_doubt_shares{service="gateway", symbol="ESX"}
        values: 60x24 140x25
      - series: tickcrew_position_limit_shares{service="risk", symbol="ESX"}
        values: 100x50
    alert_rule_test:
      - {alertname: TickcrewPositionInDoubt, eval_time: 20s, exp_alerts: []}
      - alertname: TickcrewPositionInDoubt
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: warning, service: gateway, symbol: ESX}
            exp_annotations:
              summary: "ESX has unanswered orders; tickcrew position settles it."
  - name: only the failed strategy is named
    interval: 1s
    input_series:
      - series: tickcrew_strategy_running{strategy="mine"}
        values: 1x9 0x9
      - series: tickcrew_strategy_running{strategy="bond"}
        values: 1x19
    alert_rule_test:
      - {alertname: TickcrewStrategyFailed, eval_time: 9s, exp_alerts: []}
      - alertname: TickcrewStrategyFailed
        eval_time: 10s
        exp_alerts:
          - exp_labels: {severity: critical, strategy: mine}
            exp_annotations:
              summary: "mine has stopped; correct it and restart the strategy service."
  - name: a late answer is no doubt, but a lost one is
    interval: 1s
    input_series:
      - series: tickcrew_position_doubt_shares{symbol="ESX"}
        values: 10x2 0x16 10x20
    alert_rule_test:
      - {alertname: TickcrewPositionInDoubt, eval_time: 2s, exp_alerts: []}
      - alertname: TickcrewPositionInDoubt
        eval_time: 35s
        exp_alerts:
          - exp_labels: {severity: warning, symbol: ESX}
            exp_annotations:
              summary: "ESX has unanswered orders; tickcrew position settles it."
  - name: a short position at its limit counts, and a symbol that may not be held does not
    interval: 1s
    input_series:
      - series: tickcrew_position_shares{service="gateway", symbol="BOND"}
        values: -99x69 -100x70
      - series: tickcrew_position_limit_shares{service="risk", symbol="BOND"}
        values: 100x140
      - series: tickcrew_position_shares{service="gateway", symbol="GS"}
        values: 0x140
      - series: tickcrew_position_limit_shares{service="risk", symbol="GS"}
        values: 0x140
    alert_rule_test:
      - {alertname: TickcrewPositionAtLimit, eval_time: 100s, exp_alerts: []}
      - alertname: TickcrewPositionAtLimit
        eval_time: 135s
        exp_alerts:
          - exp_labels: {severity: warning, symbol: BOND}
            exp_annotations:
              summary: "BOND has been at its limit for a minute."
  - name: a burst is fine, but a full budget for long is not
    interval: 1s
    input_series:
      - series: tickcrew_message_budget_ratio
        values: 0.2x9 1x2 0.2x16 0.95x40
    alert_rule_test:
      - {alertname: TickcrewMessageBudgetSpent, eval_time: 28s, exp_alerts: []}
      - alertname: TickcrewMessageBudgetSpent
        eval_time: 65s
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Orders are near the exchange's message rate; requote less often."
  - name: one reject is quiet, but a stream is not
    interval: 1s
    input_series:
      - series: tickcrew_rejects_total{reason="rate"}
        values: 0x9 1x19 2+1x30
    alert_rule_test:
      - {alertname: TickcrewOrdersRejected, eval_time: 25s, exp_alerts: []}
      - alertname: TickcrewOrdersRejected
        eval_time: 55s
        exp_alerts:
          - exp_labels: {severity: warning, reason: rate}
            exp_annotations:
              summary: "The exchange keeps rejecting orders: rate."
  - name: one late frame is quiet, but lasting lag is not
    interval: 1s
    input_series:
      - series: tickcrew_bus_lag_seconds{service="strategy", source="pricer"}
        values: 0.001x9 1 0.001x8 0.5x20
    alert_rule_test:
      - {alertname: TickcrewBusLagging, eval_time: 10s, exp_alerts: []}
      - alertname: TickcrewBusLagging
        eval_time: 35s
        exp_alerts:
          - exp_labels: {severity: warning, service: strategy, source: pricer}
            exp_annotations:
              summary: "The strategy is falling behind the pricer."
  - name: a gap fires
    interval: 1s
    input_series:
      - series: tickcrew_recording_gaps_total
        values: 0x9 1x9
    alert_rule_test:
      - {alertname: TickcrewRecordingGap, eval_time: 9s, exp_alerts: []}
      - alertname: TickcrewRecordingGap
        eval_time: 12s
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The recording has a new gap; the report marks it."
  - name: a failed write fires
    interval: 1s
    input_series:
      - series: tickcrew_write_errors_total{service="recorder"}
        values: 0x9 3x9
    alert_rule_test:
      - {alertname: TickcrewWritesFailing, eval_time: 9s, exp_alerts: []}
      - alertname: TickcrewWritesFailing
        eval_time: 12s
        exp_alerts:
          - exp_labels: {severity: critical, service: recorder}
            exp_annotations:
              summary: "The recorder cannot write to the run directory; free some disk."
