groups:
  - name: tickcrew
    rules:
      - alert: TickcrewServiceDown
        expr: up{job="tickcrew"} == 0
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.service }} does not answer; read its log."
      - alert: TickcrewServiceNotReady
        expr: tickcrew_ready == 0
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.service }} is waiting for another service."
      - alert: TickcrewRestartLoop
        expr: max_over_time(tickcrew_restarts_total[1m]) - min_over_time(tickcrew_restarts_total[1m]) >= 5
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.service }} keeps restarting; read its log."
      - alert: TickcrewExchangeDisconnected
        expr: tickcrew_connected == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The gateway cannot reach the exchange; run tickcrew status."
      - alert: TickcrewFeedStale
        expr: tickcrew_feed_age_seconds > 5 and tickcrew_connected == 1
        for: 5s
        labels: {severity: warning}
        annotations:
          summary: "The exchange is connected but sends no market data."
      - alert: TickcrewHalted
        expr: tickcrew_halted == 1
        labels: {severity: critical}
        annotations:
          summary: "Trading is halted; tickcrew status says why."
      - alert: TickcrewNearRuin
        expr: tickcrew_reduce_only == 1
        labels: {severity: critical}
        annotations:
          summary: "The loss is near its limit, and positions may only shrink."
      - alert: TickcrewSymbolsNotTraded
        expr: tickcrew_symbols_not_traded{code!~"MARKET_CLOSED|NOT_WANTED"} > 0
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "Symbols not traded for {{ $labels.code }}: {{ $value }}; tickcrew status says which, and what to do."
      - alert: TickcrewSymbolsNotWanted
        expr: tickcrew_symbols_not_traded{code="NOT_WANTED"} > 0
        for: 30s
        labels: {severity: info}
        annotations:
          summary: "Symbols that no strategy asks for: {{ $value }}; tickcrew status says which."
      - alert: TickcrewPositionUnseen
        expr: tickcrew_position_unseen == 1
        for: 5s
        labels: {severity: warning}
        annotations:
          summary: "We hold {{ $labels.symbol }} and cannot see its price, so the profit is a guess."
      - alert: TickcrewStrategyFailed
        expr: tickcrew_strategy_running == 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.strategy }} has stopped; correct it and restart the strategy service."
      - alert: TickcrewPositionInDoubt
        # Under the automatic limit some doubt is usual, until it is wider than the limit.
        expr: >-
          tickcrew_position_doubt_shares > 0
          unless (tickcrew_position_likely_doubt_shares < tickcrew_position_doubt_shares
            and on (job, symbol)
              tickcrew_position_likely_doubt_shares < on (job, symbol) tickcrew_position_limit_shares)
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} has unanswered orders; tickcrew position settles it."
      - alert: TickcrewPositionAtLimit
        expr: abs(tickcrew_position_shares) >= on (job, symbol) (tickcrew_position_limit_shares > 0)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} has been at its limit for a minute."
      - alert: TickcrewMessageBudgetSpent
        expr: avg_over_time(tickcrew_message_budget_ratio[15s]) > 0.8
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: "Orders are near the exchange's message rate; requote less often."
      - alert: TickcrewOrdersRejected
        expr: increase(tickcrew_rejects_total[30s]) > 10
        labels: {severity: warning}
        annotations:
          summary: "The exchange keeps rejecting orders: {{ $labels.reason }}."
      - alert: TickcrewBusLagging
        expr: tickcrew_bus_lag_seconds > 0.25
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.service }} is falling behind the {{ $labels.source }}."
      - alert: TickcrewRecordingGap
        expr: increase(tickcrew_recording_gaps_total[1m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The recording has a new gap; the report marks it."
      - alert: TickcrewWritesFailing
        expr: increase(tickcrew_write_errors_total[1m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.service }} cannot write to the run directory; free some disk."
