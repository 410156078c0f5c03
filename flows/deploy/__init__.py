"""Running the flows under Prefect: servers, schedules and what a flow run shows."""
