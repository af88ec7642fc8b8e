"""The Prefect flow that steers a day."""
