"""What a PyPSA network's tables say about inertia, response and losses."""
