"""One self-contained HTML page, from headings, text, tables and figures."""
