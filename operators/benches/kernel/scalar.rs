//! The kernel's recursion as an ordinary loop, one tap at a time: the yardstick for vectorising.

use std::mem::replace;

use timely_ons::predictors::Settings;

#[derive(Clone, Copy, Default)]
struct Tap {
    weight: f64,
    sample: f64,
    gain: f64,
    forward: f64,
    backward: f64,
}

pub struct FastOns {
    taps: Vec<Tap>,
    step: f64,
    eta: f64,
    forward_weight: f64,
    backward_weight: f64,
    backward_head: f64,
    /// The taps times the weights, the forward vector and the backward vector.
    dots: [f64; 3],
}

impl FastOns {
    pub fn new(plain: &Settings) -> Self {
        let mut taps = vec![Tap::default(); plain.order()];
        taps[plain.order() - 1].backward = 1.0;
        let weight = plain.alpha().unwrap().recip();
        Self {
            taps,
            step: plain.step().unwrap(),
            eta: 1.0,
            forward_weight: weight,
            backward_weight: weight,
            backward_head: 0.0,
            dots: [0.0; 3],
        }
    }

    pub fn observe(&mut self, value: f64) -> f64 {
        let prediction = self.dots[0];
        let forward_error = value + self.dots[1];
        let backward_error = self.backward_head * value + self.dots[2];
        let from_forward = self.forward_weight * forward_error;
        let from_backward = self.backward_weight * backward_error;
        let widened = self.eta + from_forward * forward_error;
        let eta = widened - from_backward * backward_error;
        let to_weights = self.step.copysign(value - prediction) / self.eta;
        let (to_forward, to_backward) = (forward_error / self.eta, backward_error / eta);

        let (mut sample, mut gain) = (value, from_forward - from_backward * self.backward_head);
        self.backward_head -= to_backward * gain;
        let mut dots = [0.0; 3];
        for tap in &mut self.taps {
            sample = replace(&mut tap.sample, sample);
            let old = replace(&mut tap.gain, gain);
            gain = old + from_forward * tap.forward - from_backward * tap.backward;
            tap.weight += to_weights * old;
            tap.forward -= to_forward * old;
            tap.backward -= to_backward * gain;
            dots[0] += tap.weight * tap.sample;
            dots[1] += tap.forward * tap.sample;
            dots[2] += tap.backward * tap.sample;
        }
        self.forward_weight *= self.eta / widened;
        self.backward_weight *= eta / widened;
        (self.eta, self.dots) = (eta, dots);
        prediction
    }
}
