"""Logs and recordings, as the loop's input."""

from gateway._inputs.feed import Feed, log_feed, recorded_feed
from gateway._inputs.logs import port_sources

__all__ = ["Feed", "log_feed", "port_sources", "recorded_feed"]
