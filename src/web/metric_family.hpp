#pragma once

#include <string>
#include <string_view>

#include "publish/json.hpp"

namespace bms2mqtt::web {

/// `name="value"`, escaped.
std::string metric_label(std::string_view name, std::string_view value);

/// Appends the samples of one name in Prometheus's text format. It writes nothing unless it has one.
class MetricFamily {
 public:
  enum class Type { gauge, counter };

  /// `key` ends in its unit as in JSON, and the samples are given in that unit.
  MetricFamily(std::string& out, std::string_view key, std::string_view help, Type type = Type::gauge);

  /// Anything but a number or a boolean gives no sample.
  void add(std::string_view labels, const Json& value);
  /// A sample for each item, numbered from 1 in the label `item`.
  void add_list(std::string_view labels, std::string_view item, const Json& list);

 private:
  std::string& out_;
  std::string name_;
  std::string heading_;
  double factor_ = 1;
};

}  // namespace bms2mqtt::web
