import optnet


def first_choice(problem, seed):
    return optnet.equilibrium(problem, start="random", max_rounds=1, seed=seed).routes
