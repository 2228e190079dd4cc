//! What each request gets.

use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::json;
use timely_ons::{Forecast, Step};

use timely_ons::Horizon;

use super::http::{Request, Response};
use super::metrics;
use super::throttle::{Refusal, Throttle};
use crate::Name;
use crate::answer::Question;
use crate::job::Job;
use crate::page::{detail, live_page};

const JSON: &str = "application/json";
const LONGEST_HORIZON: usize = 10_000;

impl From<Refusal> for Response {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::TooManyQuestions => Self::plain(
                "429 Too Many Requests",
                "too many questions about channels; try again in a second",
            ),
            Refusal::NoAnswer => Self::plain("503 Service Unavailable", "the job did not answer"),
        }
    }
}

pub(super) struct Router {
    throttle: Throttle,
    page: Arc<str>,
    /// The name that the server was bound by, if it is on loopback.
    loopback: Option<String>,
}

impl Router {
    pub fn new(job: Arc<dyn Job>, loopback: Option<String>) -> Self {
        Self {
            throttle: Throttle::new(job),
            page: live_page().into(),
            loopback,
        }
    }

    pub fn respond(&self, request: &Request) -> Response {
        if !self.is_addressed(request) {
            return Response::plain(
                "403 Forbidden",
                "this server is on loopback, and answers only to localhost or a loopback address",
            );
        }
        if !matches!(request.method, "GET" | "HEAD") {
            return Response::plain("405 Method Not Allowed", "this server is read-only");
        }
        self.route(request).unwrap_or_else(|refusal| refusal)
    }

    /// Any web site can point a name of its own at loopback, and so read it from a visitor's
    /// browser. Only the `Host` header gives that away.
    fn is_addressed(&self, request: &Request) -> bool {
        let (Some(own), Some(host)) = (&self.loopback, request.host) else {
            return true;
        };
        let host = String::from_utf8_lossy(host);
        let name = match host.strip_prefix('[') {
            Some(bracketed) => bracketed.split(']').next(),
            None => host.split(':').next(),
        };
        name.is_some_and(|name| {
            name.eq_ignore_ascii_case("localhost")
                || name.eq_ignore_ascii_case(own)
                || name
                    .parse()
                    .is_ok_and(|address: IpAddr| address.to_canonical().is_loopback())
        })
    }

    fn route(&self, request: &Request) -> Result<Response, Response> {
        Ok(match request.path {
            "/" => Response::ok("text/html; charset=utf-8", Arc::clone(&self.page)),
            "/healthz" if self.throttle.figures()?.operation.stalled => Refusal::NoAnswer.into(),
            "/healthz" => Response::plain("200 OK", "ok"),
            "/metrics" => Response::ok(
                metrics::CONTENT_TYPE,
                metrics::render(&self.throttle.figures()?),
            ),
            "/forecast" => self.forecast(request)?,
            "/page/overview" => Response::ok(JSON, self.throttle.overview()?),
            "/page/channel" => {
                let answers = self.throttle.ask(Question::Channel(channel(request)?))?;
                Response::ok(JSON, detail(&answers).ok_or_else(no_such_channel)?)
            }
            _ => Response::plain(
                "404 Not Found",
                "there are /, /metrics, /healthz and /forecast?channel=NAME",
            ),
        })
    }

    fn forecast(&self, request: &Request) -> Result<Response, Response> {
        let name = channel(request)?;
        let steps = |count| NonZeroUsize::new(count).map(Horizon::Steps);
        let horizon = match parameter(request, "horizon") {
            Some(text) => text
                .parse()
                .ok()
                .filter(|&count| count <= LONGEST_HORIZON)
                .and_then(steps),
            None => match self.throttle.figures()?.horizon {
                Horizon::Steps(count) => steps(count.get().min(LONGEST_HORIZON)),
                time => Some(time),
            },
        };
        let horizon = horizon.ok_or_else(|| {
            let message = format!("horizon must be a whole number from 1 to {LONGEST_HORIZON}");
            Response::plain("400 Bad Request", &message)
        })?;
        let answers = self.throttle.ask(Question::Forecast(name, horizon))?;
        let forecast = answers.into_iter().find_map(|answer| answer.forecast);
        Ok(Response::ok(
            JSON,
            forecast_json(&forecast.ok_or_else(no_such_channel)?),
        ))
    }
}

fn parameter(request: &Request, name: &str) -> Option<Name> {
    let mut pairs = form_urlencoded::parse(request.query.as_bytes());
    pairs
        .find(|(key, _)| key == name)
        .map(|(_, value)| value.into())
}

fn channel(request: &Request) -> Result<Name, Response> {
    parameter(request, "channel").ok_or_else(|| {
        Response::plain(
            "400 Bad Request",
            "name a channel: ?channel=NAME, percent-encoded",
        )
    })
}

fn no_such_channel() -> Response {
    Response::plain("404 Not Found", "no channel of that name has had a sample")
}

/// The fields are named as the columns of the `forecasts` stream.
fn forecast_json(forecast: &Forecast<Name>) -> String {
    let stamp = |time: i64| Some(Timestamp::from_nanosecond(time.into()).ok()?.to_string());
    let step = |(number, step): (usize, &Step)| {
        json!({
            "step": number,
            "time": step.time.and_then(stamp),
            "forecast": step.value,
            "lower": step.lower,
            "upper": step.upper,
        })
    };
    let steps: Vec<_> = (1..).zip(&forecast.steps).map(step).collect();
    let whole =
        json!({ "channel": forecast.key, "made_at": stamp(forecast.made_at), "steps": steps });
    format!("{whole}\n")
}
