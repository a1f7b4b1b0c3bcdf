runs:
- /tmp/tmpcgq6y9gy/forest
- /tmp/tmpcgq6y9gy/riemann
