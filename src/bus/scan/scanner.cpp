#include "bus/scan/scanner.hpp"

#include <fmt/format.h>

#include <utility>

#include "bus/poll/gap_tuner.hpp"
#include "registry.hpp"

namespace bms2mqtt {
namespace {

constexpr std::uint64_t noise_worth_a_listen = 24;
/// Noise that only ever follows the probes is the packs' doing, not a master's.
constexpr int most_surveys_for_noise = 2;

constexpr std::string_view things_to_try =
    "Try, in this order: swap A and B; the pack's other RS485 socket; its DIP switch (address, baud rate); "
    "waking the pack with its button; the cable's pins, which differ between brands.";

}  // namespace

Scanner::Scanner(ScanScope scope)
    : scope_(std::move(scope)),
      exchanger_(*scope_.protocols.front(), scope_.all_bauds().front(), counters_),
      probes_(scope_) {}

void Scanner::on_open(Instant now) {
  if (const std::optional<Probe> interrupted = std::exchange(probe_, std::nullopt)) {
    probes_.put_back(*interrupted);
  }
  survey_.emplace(scope_, now, heard_stranger_ ? std::optional(exchanger_.baud()) : std::nullopt);
}

void Scanner::on_bytes(ByteView bytes, Instant now) {
  if (survey_) {
    survey_->on_bytes(bytes, now);
  } else if (lookout_) {
    exchanger_.on_bytes(bytes, now);
    lookout_->add(bytes, now);
  }
}

Step Scanner::step(Instant now) {
  while (!result_) {
    if (survey_) {
      const Instant wake_at = survey_->step(now);
      if (survey_->finding() == ListeningPass::Finding::pending) {
        return {wake_at};
      }
      conclude_survey(now);
      continue;
    }
    const bool is_noisy = exchanger_.noise() >= noise_at_last_survey_ + noise_worth_a_listen;
    if (heard_stranger_ || (is_noisy && surveys_for_noise_++ < most_surveys_for_noise)) {
      on_open(now);
      continue;
    }
    if (Step step = probe(now); exchanger_.is_busy()) {
      return step;
    }
  }
  return {};
}

void Scanner::conclude_survey(Instant now) {
  switch (survey_->finding()) {
    case ListeningPass::Finding::identified:
      result_ = {{survey_->layout()}};
      return;
    case ListeningPass::Finding::unanswered_master:
      result_ = {{},
                 fmt::format("Another master is asking at {} baud, but no pack answers it in a known protocol, and "
                             "nothing is sent on such a bus. Check that the packs are on, or report the traffic "
                             "from `bms2mqtt capture`.",
                             survey_->baud())};
      return;
    case ListeningPass::Finding::unknown_traffic:
      result_ = {{},
                 "Heard noise or an unknown protocol, and nothing is sent on such a line. Swap A and B, since reversed "
                 "wires garble a master's traffic; connect the ground; check that this is an RS485 socket and not CAN; "
                 "or report the traffic from `bms2mqtt capture`."};
      return;
    default:
      break;
  }
  if (!scope_.may_transmit) {
    result_ = {{},
               "Heard only silence, and listening needs a master that polls. Check that it is on and that this "
               "is the socket that it uses, or swap A and B."};
    return;
  }
  survey_.reset();
  exchanger_.restart(now, Duration::zero());
  noise_at_last_survey_ = exchanger_.noise();
  heard_stranger_ = false;
  lookout_.emplace(all_protocols(), [this](const ProtocolIdentifier::Suspect& /*suspect*/, const Overheard& heard) {
    const bool is_request = heard.piece.kind == Cut::Kind::request;
    heard_stranger_ = heard_stranger_ || (is_request && std::ranges::count(own_requests_, heard.piece.frame) == 0);
  });
}

void Scanner::start(const Probe& next) {
  const Protocol& protocol = *next.protocol;
  const ReadRequest request = protocol.request(protocol.probe(), next.target).value();
  if (own_requests_.size() == 3) {
    own_requests_.pop_front();
  }
  own_requests_.push_back(request.bytes);
  const Duration gap = next.is_second_try ? GapTuner::longest_gap : gap_;
  exchanger_.retune(protocol, next.baud);
  exchanger_.ask(request, {gap, next.timeout, true}, [](const Decoded& decoded) { return !decoded.reports.empty(); });
  scope_.on_progress(fmt::format("asking {} address {} at {} baud ({} to go)", protocol.name(), next.target.address,
                                 next.baud, probes_.left()));
}

Step Scanner::probe(Instant now) {
  if (!probe_) {
    probe_ = probes_.next(now);
    if (!probe_) {
      result_ = {probes_.layouts()};
      result_->advice = result_->found.empty() ? advice_after_probing() : "";
      return {};
    }
    start(*probe_);
  }
  Step step = exchanger_.step(now);
  if (const std::optional<Outcome> outcome = exchanger_.take_outcome()) {
    // Until it is known who answered, the gap is one that suits most.
    gap_ = outcome->accepted() ? probe_->protocol->traits().request_gap : std::max<Duration>(gap_, 200ms);
    if (!outcome->accepted() && (outcome->decoded || !outcome->trouble.empty())) {
      odd_reply_ = fmt::format("a {} request to address {} at {} baud ({})", probe_->protocol->name(),
                               probe_->target.address, probe_->baud, outcome->failure());
    }
    probes_.record(*probe_, *outcome);
    probe_.reset();
  }
  return step;
}

std::string Scanner::advice_after_probing() const {
  if (!odd_reply_.empty()) {
    return fmt::format(
        "Something answered {}, but in no known protocol. Check that no two packs share an address, and choose another "
        "RS485 protocol in the pack's menu if it has one; or report what `bms2mqtt scan --log-level debug` shows.",
        odd_reply_);
  }
  const std::string_view heard = exchanger_.noise() >= noise_worth_a_listen ? "noise"
                                 : exchanger_.hears_own_echo() ? "the adapter's own echo, so the adapter works"
                                                               : "silence";
  return fmt::format("No pack answered. Heard only {}. {}", heard, things_to_try);
}

}  // namespace bms2mqtt
