#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <utility>
#include <vector>

#include "health/pack_health.hpp"

namespace bms2mqtt::test {

/// A string of 100 Ah LiFePO4 cells with known answers, read through a BMS's imperfect meters.
class CellModel {
 public:
  struct Cell {
    double capacity_ah;
    /// How far it is from full.
    double drawn_ah;
    double mohm_at_25c;
    /// It does not change with the temperature.
    double joint_mohm;
    double meter_offset_v;
  };

  /// The cells differ by up to 1.5 % in capacity, 1 % in charge, 6 % in resistance and 4 mV in their meters.
  explicit CellModel(std::uint32_t seed, int count = 16, Duration interval = 10s)
      : state_(seed * 2654435761U + 1), step_s_(in_seconds(interval)) {
    const double mohm = between(0.4, 1.0);
    for (int cell = 0; cell < count; ++cell) {
      cells.push_back({between(98.5, 101.5), between(49.5, 50.5), mohm * between(0.94, 1.06), between(0, 0.04),
                       between(-0.004, 0.004)});
    }
    gain_ = between(0.98, 1.02);
    offset_a_ = between(-0.1, 0.1);
    sample_.time = WallTime(1'767'225'600s);
    sample_.capacity_ah = 100;
  }

  /// The next reading, at this current unless the BMS or the charger holds it back.
  const HealthSample& read(double wanted_a) {
    const double amperes = std::clamp(wanted_a, lowest_soc_ < 0.005 ? 0.0 : -200.0,
                                      highest_soc_ > 0.9985 ? 0.0 : (1 - highest_soc_) * 2500);
    const double cold = std::exp((25 - temperature_c) / 25);
    polarisation_v_ += (amperes * 0.0002 * cold - polarisation_v_) * (1 - std::exp(-step_s_ / 120));
    sample_.cells_v.swap(late_cells_v_);
    std::vector<double>& volts = skew < 0 ? late_cells_v_ : sample_.cells_v;
    volts.resize(cells.size());
    lowest_soc_ = 1;
    highest_soc_ = 0;
    double* next = volts.data();
    for (Cell& cell : cells) {
      cell.drawn_ah -= amperes * step_s_ / 3600;
      const double soc = 1 - cell.drawn_ah / cell.capacity_ah;
      lowest_soc_ = soc < lowest_soc_ ? soc : lowest_soc_;
      highest_soc_ = soc > highest_soc_ ? soc : highest_soc_;
      const double true_v =
          resting_v(soc) + polarisation_v_ + amperes * (cell.mohm_at_25c * cold + cell.joint_mohm) / 1000;
      *next++ = std::round((true_v + cell.meter_offset_v + between(-noise_v, noise_v)) * 1000) / 1000;
    }
    const double metered_a = std::round((amperes * gain_ + offset_a_ + between(-0.2, 0.2)) * 10) / 10;
    const double earlier_a = std::exchange(late_current_a_, metered_a);
    sample_.current_a = skew > 0 ? earlier_a : metered_a;
    sample_.temperature_c = temperature_c;
    wait(from_seconds(step_s_));
    return sample_;
  }

  /// A load that switches every few readings, and keeps the pack about half full.
  const HealthSample& read_switching() {
    if (--readings_to_switch_ <= 0) {
      readings_to_switch_ = static_cast<int>(between(2, 7));
      load_a_ = between(5, 60) * (lowest_soc_ > 0.5 ? -1 : 1);
    }
    return read(load_a_);
  }

  /// A solar home: the sun and the temperature follow the day and the season, and appliances come and go.
  const HealthSample& read_at_home() {
    const double days = in_seconds(sample_.at.time_since_epoch()) / 86400;
    const double summer = -std::cos(2 * std::numbers::pi * days / 365);
    const double noon = -std::cos(2 * std::numbers::pi * days);
    temperature_c = 18 + 11 * summer + 3 * noon;
    if (--readings_to_switch_ <= 0) {
      readings_to_switch_ = static_cast<int>(between(60, 1800) / step_s_);
      load_a_ = between(0, 1) < 0.12 ? between(6, 50) : between(1, 3);
      clear_sky_ = between(0.3, 1);
    }
    return read(std::max(0.0, noon + 0.2 * summer) * (32 + 16 * summer) * clear_sky_ - load_a_);
  }

  void wait(Duration time) {
    sample_.at += time;
    sample_.time += time;
  }
  [[nodiscard]] bool is_full() const { return highest_soc_ > 0.9985; }
  [[nodiscard]] bool is_empty() const { return lowest_soc_ < 0.005; }

  /// What a series string can give: until the first cell is empty, from when the first one is full.
  [[nodiscard]] double usable_ah() const {
    double room_ah = 1e9;
    double left_ah = 1e9;
    for (const Cell& cell : cells) {
      room_ah = std::min(room_ah, cell.drawn_ah);
      left_ah = std::min(left_ah, cell.capacity_ah - cell.drawn_ah);
    }
    return room_ah + left_ah;
  }

  /// Not one of the library's distributions, which differ between libraries and are slow without optimisation.
  double between(double low, double high) {
    state_ ^= state_ << 13U;
    state_ ^= state_ >> 17U;
    state_ ^= state_ << 5U;
    return low + (high - low) * state_ / 4294967296.0;
  }

  std::vector<Cell> cells;
  double temperature_c = 25;
  double noise_v = 0.0015;
  /// The current is a reading late (1), or the cells are (-1).
  int skew = 0;

 private:
  static double resting_v(double soc) {
    struct Point {
      double soc;
      double volts;
    };
    static constexpr std::array<Point, 17> curve{{{-1, -40},
                                                  {0, 2.6},
                                                  {0.005, 2.8},
                                                  {0.01, 2.9},
                                                  {0.02, 3.0},
                                                  {0.04, 3.1},
                                                  {0.07, 3.18},
                                                  {0.1, 3.21},
                                                  {0.2, 3.25},
                                                  {0.4, 3.29},
                                                  {0.7, 3.31},
                                                  {0.9, 3.325},
                                                  {0.96, 3.36},
                                                  {0.98, 3.39},
                                                  {0.99, 3.43},
                                                  {0.996, 3.52},
                                                  {2, 35}}};
    const Point* below = curve.data();
    while (below[1].soc < soc) {
      ++below;
    }
    return below->volts + (soc - below->soc) * (below[1].volts - below->volts) / (below[1].soc - below->soc);
  }

  std::uint32_t state_;
  double step_s_;
  double gain_ = 1;
  double offset_a_ = 0;
  double polarisation_v_ = 0;
  double lowest_soc_ = 0.5;
  double highest_soc_ = 0.5;
  double load_a_ = 0;
  double clear_sky_ = 1;
  int readings_to_switch_ = 0;
  HealthSample sample_;
  std::vector<double> late_cells_v_;
  double late_current_a_ = 0;
};

/// The estimators with their record, and every finding that they ever raised.
struct WatchedPack {
  PackHealth health{};
  HealthRecord record{};
  std::vector<Finding> raised{};

  void add(const HealthSample& sample) {
    const std::vector<Finding> before = record.findings;
    if (health.add(record, sample)) {
      for (const Finding& finding : findings_beyond(record.findings, before)) {
        raised.push_back(finding);
      }
    }
  }
  [[nodiscard]] HealthReport report() const { return report_of(record, false); }
};

/// A healthy pack in a solar home for a year, read every 30 s on every `nth` day.
inline WatchedPack healthy_year(std::uint32_t seed, int nth = 1) {
  CellModel model(seed, 16, 30s);
  model.skew = static_cast<int>(seed % 3) - 1;
  WatchedPack pack;
  for (int day = 0; day < 365; day += nth) {
    for (int reading = 0; reading < 2880; ++reading) {
      pack.add(model.read_at_home());
    }
    model.wait((nth - 1) * 24h);
  }
  return pack;
}

}  // namespace bms2mqtt::test
