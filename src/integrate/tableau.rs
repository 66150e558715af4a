//! The Runge–Kutta methods, as Butcher tableaus.

/// The most stages of any method.
pub(super) const MAX_STAGES: usize = 7;

/// A method whose last stage is the result of the step.
pub(crate) struct Tableau {
    pub nodes: &'static [f64],
    /// For each stage, the weights of the rates before it.
    pub coupling: &'static [&'static [f64]],
    /// The weight of each stage's own rate; zero if the method is explicit.
    pub diagonal: f64,
    /// The weights of the rates in the estimate of the error.
    pub error: &'static [f64],
    /// The power of the step size with which that estimate grows.
    pub error_order: f64,
}

impl Tableau {
    pub fn stages(&self) -> usize {
        self.nodes.len()
    }

    pub fn is_implicit(&self) -> bool {
        self.diagonal > 0.0
    }

    /// The weight of one stage's rate in the same or a later stage.
    pub fn weight(&self, stage: usize, rate: usize) -> f64 {
        self.coupling[stage].get(rate).copied().unwrap_or(self.diagonal)
    }
}

/// The classical method, for steps of a given size.
pub(crate) const RK4: Tableau = Tableau {
    nodes: &[0.0, 0.5, 0.5, 1.0, 1.0],
    coupling: &[&[], &[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0], &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0]],
    diagonal: 0.0,
    error: &[0.0, 0.0, 0.0, 1.0 / 6.0, -1.0 / 6.0],
    error_order: 4.0,
};

/// The 5(4) pair of Dormand & Prince, for steps that follow their error.
pub(crate) const DORMAND_PRINCE: Tableau = Tableau {
    nodes: &[0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0],
    coupling: &[
        &[],
        &[0.2],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
        &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
        &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
        &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
    ],
    diagonal: 0.0,
    error: &[71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0],
    error_order: 5.0,
};

/// The L-stable 4(3) pair of Hairer & Wanner, for where a model is stiff.
pub(super) const SDIRK4: Tableau = Tableau {
    nodes: &[0.25, 0.75, 0.55, 0.5, 1.0],
    coupling: &[
        &[],
        &[0.5],
        &[17.0 / 50.0, -1.0 / 25.0],
        &[371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0],
        &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0],
    ],
    diagonal: 0.25,
    error: &[-3.0 / 16.0, -27.0 / 32.0, 25.0 / 32.0, 0.0, 0.25],
    error_order: 4.0,
};
