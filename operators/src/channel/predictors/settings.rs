//! The choice of model, checked once.

use std::fmt;

use serde::{Deserialize, Serialize};

pub(super) const DEFAULT_ORDER: usize = 32;

/// How the weights are learnt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Algorithm {
    /// The Online Newton Step in O(M) time and memory.
    #[default]
    FastOns,
    /// The Online Newton Step with its M × M matrix: the same predictions in O(M²).
    Ons,
    /// Online gradient descent: first order, cheaper and slower to learn.
    Ogd,
}

impl Algorithm {
    /// The highest order allowed. It keeps a channel under 3 MiB, or 33 MiB for dense ONS.
    pub fn max_order(self) -> usize {
        match self {
            Self::FastOns | Self::Ogd => 65_536,
            Self::Ons => 2_048,
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::FastOns => "fast-ons",
            Self::Ons => "ons",
            Self::Ogd => "ogd",
        })
    }
}

/// What the algorithm is fed, and how far it steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mode {
    /// Finds each channel's level, scale and step by itself, resists outliers and follows change.
    #[default]
    Adaptive,
    /// The published method as it stands. It expects values within about ±1.
    Plain,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Adaptive => "adaptive",
            Self::Plain => "plain",
        })
    }
}

/// A valid choice of model. The default is adaptive fast ONS of order 32.
///
/// ```
/// use timely_ons::predictors::{Mode, Settings};
///
/// let paper = Settings::builder().mode(Mode::Plain).order(64).step(0.003).build()?;
/// assert_eq!(paper.order(), 64);
///
/// let error = Settings::builder().order(0).build().unwrap_err();
/// assert_eq!(error.setting(), "order");
/// # Ok::<(), timely_ons::predictors::SettingsError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "SettingsBuilder", into = "SettingsBuilder")]
pub struct Settings(SettingsBuilder);

impl Settings {
    /// Starts from the defaults.
    pub fn builder() -> SettingsBuilder {
        SettingsBuilder::default()
    }

    /// How the weights are learnt.
    pub fn algorithm(&self) -> Algorithm {
        self.0.algorithm
    }

    /// Adaptive or plain.
    pub fn mode(&self) -> Mode {
        self.0.mode
    }

    /// How many past samples a prediction weighs.
    pub fn order(&self) -> usize {
        self.0.order
    }

    /// The regularisation. `None` in adaptive mode.
    pub fn alpha(&self) -> Option<f64> {
        self.0.alpha
    }

    /// The step size. `None` in adaptive mode.
    pub fn step(&self) -> Option<f64> {
        self.0.step
    }

    /// The half-width of the dead zone. `None` in adaptive mode.
    pub fn epsilon(&self) -> Option<f64> {
        self.0.epsilon
    }

    /// Whether a constant term is learnt.
    pub fn offset(&self) -> bool {
        self.0.offset
    }
}

/// [`Settings`] that have not been checked yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct SettingsBuilder {
    algorithm: Algorithm,
    mode: Mode,
    order: usize,
    alpha: Option<f64>,
    step: Option<f64>,
    epsilon: Option<f64>,
    offset: bool,
}

impl Default for SettingsBuilder {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            mode: Mode::default(),
            order: DEFAULT_ORDER,
            alpha: None,
            step: None,
            epsilon: None,
            offset: false,
        }
    }
}

impl SettingsBuilder {
    /// How the weights are learnt.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Adaptive or plain.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// How many past samples a prediction weighs: 1 to [`Algorithm::max_order`], 32 by default.
    pub fn order(self, order: usize) -> Self {
        Self { order, ..self }
    }

    /// Plain mode: the Hessian starts as `alpha` times the identity. 1 by default.
    pub fn alpha(mut self, alpha: f64) -> Self {
        self.alpha = Some(alpha);
        self
    }

    /// Plain mode: the step size, the paper's 1/μ. 0.1 by default, or 0.001 for OGD.
    pub fn step(mut self, step: f64) -> Self {
        self.step = Some(step);
        self
    }

    /// Plain mode: errors up to `epsilon` leave the weights alone. 0 by default.
    pub fn epsilon(mut self, epsilon: f64) -> Self {
        self.epsilon = Some(epsilon);
        self
    }

    /// Plain mode: learn a constant term too. Off by default.
    pub fn offset(self, offset: bool) -> Self {
        Self { offset, ..self }
    }

    /// Checks the settings.
    ///
    /// # Errors
    ///
    /// If a value is out of range, or a setting of plain mode is given in adaptive mode.
    pub fn build(mut self) -> Result<Settings, SettingsError> {
        let (algorithm, order) = (self.algorithm, self.order);
        let most = algorithm.max_order();
        if !(1..=most).contains(&order) {
            let cause = format!("must be from 1 to {most} for {algorithm}, not {order}");
            return Err(SettingsError::new("order", cause));
        }

        let usual_step = match algorithm {
            Algorithm::FastOns | Algorithm::Ons => 0.1,
            Algorithm::Ogd => 0.001,
        };
        for (setting, given, default, least) in [
            ("alpha", &mut self.alpha, 1.0, SMALLEST),
            ("step", &mut self.step, usual_step, SMALLEST),
            ("epsilon", &mut self.epsilon, 0.0, 0.0),
        ] {
            if self.mode == Mode::Plain {
                let value = *given.get_or_insert(default);
                if !(least..=LARGEST).contains(&value) {
                    let cause = format!("must be from {least:?} to {LARGEST:?}, not {value:?}");
                    return Err(SettingsError::new(setting, cause));
                }
            } else if given.is_some() {
                return Err(SettingsError::new(setting, PLAIN_ONLY));
            }
        }
        if self.offset && self.mode != Mode::Plain {
            return Err(SettingsError::new("offset", PLAIN_ONLY));
        }
        Ok(Settings(self))
    }
}

/// Within these bounds a setting's square and reciprocal are ordinary numbers.
const SMALLEST: f64 = 1e-100;
const LARGEST: f64 = 1e100;

const PLAIN_ONLY: &str = "applies only with mode = \"plain\": adaptive mode finds each channel's \
                          level, scale and step by itself";

impl TryFrom<SettingsBuilder> for Settings {
    type Error = SettingsError;

    fn try_from(builder: SettingsBuilder) -> Result<Self, SettingsError> {
        builder.build()
    }
}

impl From<Settings> for SettingsBuilder {
    fn from(settings: Settings) -> Self {
        settings.0
    }
}

/// A setting with a value that it cannot take.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{setting}` {cause}")]
pub struct SettingsError {
    setting: &'static str,
    cause: String,
}

impl SettingsError {
    /// `cause` goes on from the setting's name: "must be from 0 to 1, not 2".
    pub(crate) fn new(setting: &'static str, cause: impl Into<String>) -> Self {
        Self {
            setting,
            cause: cause.into(),
        }
    }

    /// The name of the setting at fault.
    pub fn setting(&self) -> &'static str {
        self.setting
    }
}
