"""The read-only web dashboard, which shows plans, the reasons for them, and any faults."""
