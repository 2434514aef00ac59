"""From quantities to the light curves of an event."""
