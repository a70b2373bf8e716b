#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "bms2mqtt/info.hpp"
#include "bms2mqtt/reading.hpp"
#include "bms2mqtt/request.hpp"

/// What only some protocols can do. A plugin inherits those that it has, and callers ask with `Protocol::as`.
namespace bms2mqtt {

/// The pack keeps a log of its own.
class EventLog {
 public:
  virtual ~EventLog() = default;

  /// The next read of the log. Throws `UsageError` for a board that must not be asked.
  [[nodiscard]] virtual ReadRequest history_request(const Target& target, const History& so_far) const = 0;
  /// Whether the pack keeps the place in its log, so that a lost reply loses a record.
  [[nodiscard]] virtual bool keeps_place() const = 0;
};

/// The packs are modules in series, under a BMS that gives them their addresses.
class SeriesStack {
 public:
  virtual ~SeriesStack() = default;

  /// The module that an overheard request asks for.
  [[nodiscard]] virtual std::optional<int> addressee(ByteView request) const = 0;
  /// The writes that modules need before they answer at all.
  [[nodiscard]] virtual std::vector<WriteRequest> address_assignment(const std::vector<int>& addresses) const = 0;
};

/// The master pack may answer for all packs in one reply, which decodes to a report for each.
class WholeStack {
 public:
  virtual ~WholeStack() = default;

  /// Nothing, if this command is only asked pack by pack.
  [[nodiscard]] virtual std::optional<ReadRequest> stack_request(int command) const = 0;
};

/// What a plugin notes about one live pack, from one reading to the next.
class PackMemory {
 public:
  virtual ~PackMemory() = default;

  /// Sees each complete reading once, after `Protocol::reconcile`, and may change it. False withholds it.
  virtual bool review(Reading& reading) = 0;
};

/// A reading can be understood only together with earlier ones.
class Remembering {
 public:
  virtual ~Remembering() = default;

  [[nodiscard]] virtual std::unique_ptr<PackMemory> new_memory() const = 0;
};

}  // namespace bms2mqtt
