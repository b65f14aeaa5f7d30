"""The penalised least-squares estimator of Mourahib, Kiriliouk and Segers (2025), and its peers."""
