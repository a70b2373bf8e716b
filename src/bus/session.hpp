#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "bus/listen/listener.hpp"
#include "bus/order/control_write.hpp"
#include "bus/poll/poller.hpp"
#include "bus/scan/scanner.hpp"

namespace bms2mqtt {

/// What a bus is at, for people.
struct BusStatus {
  enum class State { waiting_for_port, scanning, polling, listening };
  State state;
  /// Such as the request that a scan is trying; may be empty.
  std::string doing{};
  /// What is wrong, and what to try; empty if nothing is.
  std::string advice{};
};

/// The whole life of a bus. It scans for what the settings leave out, polls or listens, gives way to another master,
/// and looks again when the packs stay silent.
class Session : public Activity {
 public:
  struct Options {
    /// From an earlier run; used if it agrees with the settings.
    std::optional<Layout> remembered{};
    /// For one full reading.
    bool thorough = false;
    std::function<void(const std::string&)> on_scan_progress{};
    /// Takes the place of the log for a lost port or a fruitless scan.
    std::function<void(std::string_view)> on_failure{};
    /// The port opened or closed, or the bus began to scan, poll or listen.
    std::function<void()> on_change = [] {};
  };

  Session(BusSettings settings, BusObserver& observer, BusCounters& counters, Options options, Instant now);

  /// Queues a write between polls, or says at once why not.
  void control(int address, std::string_view name, std::string_view value, std::function<CalendarTime()> local_time,
               const std::function<void(const ControlResult&)>& on_result, Instant now);

  [[nodiscard]] const BusContext& bus() const { return bus_; }
  [[nodiscard]] BusStatus status() const {
    using enum BusStatus::State;
    return {!is_open_ ? waiting_for_port : scanner_ ? scanning : listener_ ? listening : polling};
  }
  [[nodiscard]] bool is_open() const { return is_open_; }
  [[nodiscard]] bool is_scanning() const { return scanner_ != nullptr; }
  [[nodiscard]] bool has_scanned() const { return has_scanned_; }
  [[nodiscard]] bool is_listening() const { return listener_ != nullptr; }

  [[nodiscard]] int baud() const override { return activity_->baud(); }
  void on_open(Instant now) override;
  void on_close(std::string_view why, Instant now) override;
  void on_bytes(ByteView bytes, Instant now) override;
  Step step(Instant now) override;

 private:
  [[nodiscard]] std::optional<Layout> layout_without_scan() const;
  [[nodiscard]] bool can_scan() const;
  [[nodiscard]] Instant next_scan() const;
  [[nodiscard]] Instant return_to_polling() const;
  void reconsider(Instant now);
  void take_scan_result(ScanResult result, Instant now);
  void adopt(Layout layout, Instant now);
  void scan(Instant now);
  void clear_activity(std::string_view why);
  void report(log::Fault& fault, std::string_view problem, Instant now) const;

  BusContext bus_;
  Options options_;
  std::unique_ptr<Scanner> scanner_;
  std::unique_ptr<Poller> poller_;
  std::unique_ptr<Listener> listener_;
  Activity* activity_ = nullptr;

  bool is_open_ = false;
  bool has_scanned_ = false;
  /// The baud rate is only the protocol's default.
  bool is_guess_ = false;
  std::uint64_t bad_frames_seen_ = 0;
  log::Fault port_fault_{bus_.settings.name};
  log::Fault scan_fault_{bus_.settings.name};
  log::Fault master_fault_{bus_.settings.name};
  log::Fault traffic_fault_{bus_.settings.name};
  log::Fault noise_fault_{bus_.settings.name};
};

std::string describe(const Layout& layout);

}  // namespace bms2mqtt
