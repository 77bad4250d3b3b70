"""From reports to a forecast: the policies, their estimators and the spike guard."""
