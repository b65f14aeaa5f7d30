"""The penalised least-squares estimator of Mourahib, Kiriliouk and Segers (2025), and its peers.

problem.py states the loss, and points.py chooses its points. algorithm_1.py minimises it for a
given penalty and number of columns, algorithm_2.py chooses the penalty, and algorithm_3.py chooses
the number of columns. support.py fits given directions, for which inference/ has the theory.
"""
