"""Model predictive control through qpsolvers: bring a cart to rest, with limited force."""

import matplotlib.pyplot as plt
import numpy as np
from qpsolvers import solve_qp

dt, horizon, most_force, most_speed = 0.1, 25, 1.0, 1.5

# Speeds and positions over the horizon are linear in the forces, which are the variables.
to_speeds = dt * np.tri(horizon)
to_positions = dt * np.tri(horizon) @ to_speeds
P = to_positions.T @ to_positions + 0.1 * np.eye(horizon)
G, limit = np.vstack((to_speeds, -to_speeds)), np.full(horizon, most_force)

position, speed, forces, record = 5.0, 0.0, None, []
for _ in range(80):
    coasting = position + speed * dt * np.arange(1, horizon + 1)
    h = np.repeat([most_speed - speed, most_speed + speed], horizon)
    q = to_positions.T @ coasting
    forces = solve_qp(P, q, G, h, lb=-limit, ub=limit, solver="pdqp", initvals=forces)
    speed += dt * forces[0]  # apply the first force only, and plan again
    position += dt * speed
    record.append((position, speed, forces[0]))
print(f"after 8 s: position {position:.4f}, speed {speed:.4f}")

plt.plot(dt * np.arange(1, 81), record, label=["position", "speed", "force"])
plt.xlabel("Seconds")
plt.legend()
plt.show()
