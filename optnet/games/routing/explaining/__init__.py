"""Why the worst equilibrium is bad: its detours, who loses, and what holds a flow."""
