"""The ergodic HJBI equation on a grid. Nothing here knows of the simulator."""
