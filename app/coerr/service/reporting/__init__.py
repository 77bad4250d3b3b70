"""From a report to its cell.

`observe` or `import_history`, then `deduplicate`, `store_reports`, `update_cells` and `outcomes`; `regrets` follows
later. A correction, or a change in how cells are learned, goes through `rebuild_cells`.
"""
