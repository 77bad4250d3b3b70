"""From a report to its cell.

`observe` or `import_history`, then `deduplicate`, `store_reports`, `score_slot` and `update_cells`. A correction, or
a change in how cells are learned, goes through `rebuild_cells`.
"""
