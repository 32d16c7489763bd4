"""Custody states from catalogues, orbits and elements, and episodes as orbits and tables. Needs the `astro` extra."""

from simaz_envs.extras import needs_extra

with needs_extra("astro", "simaz_envs.astro"):
    from simaz_envs.astro.catalog import state_from_catalog
    from simaz_envs.astro.orbits import state_from_elements, state_from_orbits, to_orbits
    from simaz_envs.astro.table import to_table

__all__ = ["state_from_catalog", "state_from_elements", "state_from_orbits", "to_orbits", "to_table"]
