"""Posteriors for quasar accretion disks from microlensing caustic crossings."""
