"""Problems with parameters: sweeps, sensitivities, branches and further solutions."""
