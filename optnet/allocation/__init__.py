"""Rates on given or split routes: the fairness rules, their engines and their check."""
