"""From saved results to verdicts, tables and charts. Nothing here measures."""
