"""From a report to its cell.

`observe` or `import_history` come first. Then come `sharing` and `deduplicate`, `store_reports`, `update_cells` and
`outcomes`. `regrets` may follow later. A correction, or a change in how cells are learned, goes through
`rebuild_cells`.
"""
