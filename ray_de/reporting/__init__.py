"""Reports on stored results: one HTML page, and its tables as CSV, Markdown and LaTeX.

``campaign_page`` and ``run`` build a ``Page`` of tables and figures, and ``report`` writes it.
"""
