"""The daily report: what each section shows, and keeping the pages up to date."""
