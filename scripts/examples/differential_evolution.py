"""SciPy's differential evolution on the problem that the wolves solve."""

from scipy.optimize import Bounds, differential_evolution

import migwo_torch as mt

day = mt.read_profiles().loc["2023-12-24"]
problem = mt.Problem(mt.ieee33_adn(), day, mt.Battery(14))

found = differential_evolution(
    lambda x: problem.fitness(x.T).numpy(),  # SciPy puts the variables first
    Bounds(problem.lower.numpy(), problem.upper.numpy()),
    vectorized=True,
    updating="deferred",
    maxiter=275,  # of 360 candidates: about the effort of the default pack of wolves
    tol=0,
    polish=False,
    seed=0,
)
result = problem.result(found.x)
print(f"Line losses fall from {result.base_loss_kwh:.2f} to {result.loss_kwh:.2f} kWh,")
print(f"which is {result.saving_share:.2%} of the attainable saving.")
