"""The one home of each follower's utility."""
