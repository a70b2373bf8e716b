#include "bus/line/reply_pairer.hpp"

#include "bus/line/best_fit.hpp"

namespace bms2mqtt {
namespace {

/// The longest reply takes 4.3 s at 9600 baud.
constexpr Duration longest_wait_for_reply = 5s;

}  // namespace

void ReplyPairer::add(ByteView bytes, Instant now) {
  now_ = now;
  framer_.add(bytes);
}

std::optional<Overheard> ReplyPairer::next() {
  std::optional<Piece> piece = framer_.next();
  if (!piece) {
    return std::nullopt;
  }
  Overheard heard{std::move(*piece)};
  // What was lost may have been a newer request.
  if (heard.piece.after_loss || now_ - requested_at_ > longest_wait_for_reply) {
    request_.clear();
  }
  if (heard.piece.is_damage()) {
    count_damage(*counters_, heard.piece);
  } else if (heard.piece.kind == Cut::Kind::reply) {
    heard.decoded = decode(heard.piece.frame);
  } else if (heard.piece.kind == Cut::Kind::request) {
    ++counters_->requests;
    if (!request_.empty()) {
      ++counters_->timeouts;
      unanswered_ = request_;
    }
    request_ = heard.piece.frame;
    requested_at_ = now_;
  }
  return heard;
}

Decoded ReplyPairer::decode(ByteView reply) {
  Decoded decoded = decode_best_fit(*protocol_, request_, reply);
  const bool answers = decoded.verdict != Verdict::foreign && decoded.verdict != Verdict::malformed;
  const bool ambiguous = !request_.empty() && is_ambiguous(*protocol_, unanswered_, reply, decoded);
  if (!request_.empty() && (!answers || ambiguous)) {
    // It may still explain itself: a late reply, or a master's own block.
    if (Decoded alone = decode_best_fit(*protocol_, {}, reply); alone.accepted() || ambiguous) {
      decoded = std::move(alone);
    }
  }
  if (answers) {
    if (unanswered_ != request_) {
      unanswered_.clear();
    }
    request_.clear();
  }
  if (decoded.verdict == Verdict::foreign) {
    ++counters_->unpaired_replies;
  } else if (decoded.verdict == Verdict::malformed) {
    ++counters_->bad_layouts;
  } else {
    ++counters_->replies;
    counters_->refusals += decoded.accepted() ? 0 : 1;
  }
  return decoded;
}

}  // namespace bms2mqtt
