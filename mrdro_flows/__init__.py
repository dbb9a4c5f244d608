"""The order of the steps, as Prefect flows, and the service that runs them."""
