#include <fcntl.h>

#include <map>

#include "bus/line/protocol_identifier.hpp"
#include "bus/reading/reading_assembler.hpp"
#include "capture/capture_reader.hpp"
#include "cli/bus_job.hpp"
#include "cli/pack_view.hpp"
#include "cli/terminal.hpp"
#include "config/values.hpp"
#include "registry.hpp"
#include "support/descriptor.hpp"

namespace bms2mqtt::cli {
namespace {

constexpr std::size_t most_complaints = 10;

/// What the input says if it is of one protocol.
class Interpretation {
 public:
  void take(const Protocol& protocol, const Overheard& heard, const CapturedBytes& where) {
    if (const std::string problem = problem_with(heard); !problem.empty() && ++problems_ <= most_complaints) {
      complaints_.push_back(fmt::format("line {}: {}", where.line, problem));
    }
    for (const Report& report : heard.decoded.reports) {
      Pack& pack =
          packs_
              .try_emplace({report.whole_bank, report.address}, Pack{{protocol, {report.address}, counters_, "decode"}})
              .first->second;
      pack.assembler.learn_variant(heard.decoded.variant);
      pack.assembler.add(report, {});
      pack.time = where.time;
    }
  }

  void print_all(const Protocol& protocol, bool as_json) const {
    std::ranges::for_each(complaints_, tell);
    if (problems_ > most_complaints) {
      tell(fmt::format("and {} more like these", problems_ - most_complaints));
    }
    for (const auto& [key, pack] : packs_) {
      const PackView view{
          {protocol.name(), key.second, pack.time}, pack.assembler.partial_reading(), pack.assembler.info(), key.first};
      print(as_json ? view.json() : view.table(wants_colour()));
    }
  }

  [[nodiscard]] bool empty() const { return packs_.empty(); }

 private:
  struct Pack {
    ReadingAssembler assembler;
    std::optional<WallTime> time{};
  };

  static std::string problem_with(const Overheard& heard) {
    if (heard.piece.is_damage()) {
      return heard.piece.kind == Cut::Kind::bad_checksum
                 ? "dropped a frame with a bad checksum"
                 : "dropped a frame that is cut short or has a wrong length or checksum";
    }
    if (heard.piece.kind != Cut::Kind::reply || heard.decoded.accepted()) {
      return {};
    }
    if (heard.decoded.verdict == Verdict::foreign) {
      return "a reply does not say what it answers, and its request is not before it";
    }
    return (heard.decoded.verdict == Verdict::malformed ? "dropped a reply: " : "the pack answered with ") +
           heard.decoded.reason;
  }

  /// By whether it is a bank, and the address.
  std::map<std::pair<bool, int>, Pack> packs_;
  BusCounters counters_;
  std::vector<std::string> complaints_;
  std::uint64_t problems_ = 0;
};

void stream_into(CaptureReader& reader, const std::string& file) {
  const bool is_stdin = file.empty() || file == "-";
  const Descriptor input(is_stdin ? dup(STDIN_FILENO) : open(file.c_str(), O_RDONLY | O_CLOEXEC));
  if (is_stdin && isatty(STDIN_FILENO) == 1) {
    tell("Paste the frames, then press Ctrl-D.");
  }
  std::array<char, 16384> block{};
  for (ssize_t size = 1; size > 0;) {
    size = input.is_open() ? ::read(input.get(), block.data(), block.size()) : -1;
    if (size < 0) {
      throw UsageError(fmt::format("cannot read {}: {}; name a file with frames, or pipe them in", printable(file, 400),
                                   errno_text()));
    }
    reader.add({block.data(), static_cast<std::size_t>(size)});
  }
  reader.finish();
}

}  // namespace

int decode(const Arguments& arguments) {
  const Protocol* named =
      arguments.protocol.empty() ? nullptr : option("--protocol", arguments.protocol, values::protocol);
  // Every candidate hears it all at once, so that the input is read once and never held.
  std::map<const Protocol*, Interpretation> interpretations;
  CapturedBytes where{};
  ProtocolIdentifier identifier(named != nullptr ? std::vector{named} : all_protocols(),
                                [&](const ProtocolIdentifier::Suspect& suspect, const Overheard& heard) {
                                  const Protocol& protocol = suspect.pairer.protocol();
                                  interpretations[&protocol].take(protocol, heard, where);
                                });
  Instant now{};
  CaptureReader reader([&](const CapturedBytes& captured) {
    where = {{}, captured.line, captured.time};
    now = captured.time ? Instant(captured.time->time_since_epoch()) : now;
    identifier.add(captured.bytes, now);
  });
  stream_into(reader, arguments.file);
  identifier.flush();

  const ProtocolIdentifier::Suspect& best = identifier.likeliest();
  const Protocol& protocol = best.pairer.protocol();
  const Interpretation& result = interpretations[&protocol];
  if (named == nullptr && identifier.proven() == nullptr && !result.empty()) {
    tell(fmt::format("These frames fit {}, but perhaps another protocol too; name it with --protocol.",
                     protocol.name()));
  }
  result.print_all(protocol, arguments.json);
  if (!result.empty()) {
    return 0;
  }
  if (where.line == 0) {
    throw JobError("found no frames; give them as text, or as bytes in hex");
  }
  throw JobError(fmt::format(
      "nothing about a pack was decoded from {} requests and {} replies; give each reply after its request{}",
      best.counters.requests, best.counters.replies + best.counters.unpaired_replies + best.counters.bad_layouts,
      named != nullptr ? ", or leave out --protocol" : ""));
}

}  // namespace bms2mqtt::cli
