#pragma once

#include <cstddef>
#include <list>
#include <string>
#include <unordered_map>

#include "support/message.hpp"

namespace bms2mqtt {

/// Messages waiting for a slow broker, in order. It holds one `latest` message for each topic, and `most_assured`
/// others: a message with a callback is always taken, since its sender waits for that before it sends more.
class Outbox {
 public:
  static constexpr std::size_t most_assured = 5000;

  void push(Message message) {
    if (message.kind == Message::Kind::assured) {
      if (assured_ < most_assured || message.on_delivered) {
        ++assured_;
        latest_.erase(message.topic);
        queue_.push_back(std::move(message));
      }
    } else if (const auto waiting = latest_.find(message.topic); waiting != latest_.end()) {
      *waiting->second = std::move(message);
    } else {
      queue_.push_back(std::move(message));
      latest_.emplace(queue_.back().topic, std::prev(queue_.end()));
    }
  }

  Message pop() {
    if (const auto waiting = latest_.find(queue_.front().topic);
        waiting != latest_.end() && waiting->second == queue_.begin()) {
      latest_.erase(waiting);
    }
    Message message = std::move(queue_.front());
    queue_.pop_front();
    assured_ -= message.kind == Message::Kind::assured ? 1 : 0;
    return message;
  }

  [[nodiscard]] std::size_t size() const { return queue_.size(); }
  [[nodiscard]] bool empty() const { return queue_.empty(); }

 private:
  std::list<Message> queue_;
  std::unordered_map<std::string, std::list<Message>::iterator> latest_;
  std::size_t assured_ = 0;
};

}  // namespace bms2mqtt
