"""A backtest as one self-contained HTML page. `page.render_report` is the way in."""
