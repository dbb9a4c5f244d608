"""The read-only dashboard: what is the plan, why, and is anything wrong?"""
