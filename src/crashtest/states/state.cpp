#include "crashtest/states/state.hpp"

#include <fmt/core.h>

#include <charconv>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow::crashtest {
namespace {

class IdReader {
 public:
  explicit IdReader(std::string_view id) : id_(id), rest_(id) {}

  bool is_done() const { return rest_.empty(); }

  bool take(char mark) {
    const bool found = rest_.starts_with(mark);
    if (found) rest_.remove_prefix(1);
    return found;
  }

  template <typename Number = std::uint32_t>
  Number number() {
    Number value = 0;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    require(error == std::errc{});
    rest_.remove_prefix(end - rest_.data());
    return value;
  }

  void require(bool holds) const {
    if (holds) return;
    throw UsageError(fmt::format("'{}' is not the id of a crash state; copy one from a report",
                                 escape(id_.substr(0, 80))));
  }

 private:
  std::string_view id_;
  std::string_view rest_;
};

}  // namespace

std::string State::id() const {
  std::string text = fmt::format("p{}", point);
  for (const auto& [unit, state] : departures) {
    text += fmt::format("-u{}k{}", unit, state.kept);
    if (state.torn) text += fmt::format("t{}", state.advance);
    for (const crash::VersionRun& run : state.exceptions) {
      text += fmt::format("b{}n{}v{}", run.first, run.end - run.first, run.version);
    }
    if (state.finished) text += 'f';
  }
  return text;
}

State State::parse(std::string_view id) {
  IdReader reader(id);
  reader.require(reader.take('p'));
  State state{reader.number()};
  while (reader.take('-')) {
    reader.require(reader.take('u'));
    const auto [entry, is_new] = state.departures.try_emplace(reader.number());
    reader.require(is_new && reader.take('k'));
    crash::UnitState& unit = entry->second;
    unit.kept = reader.number();
    unit.torn = reader.take('t');
    if (unit.torn) unit.advance = reader.number();
    for (std::uint64_t end = 0; reader.take('b');) {
      const auto first = reader.number<std::uint64_t>();
      reader.require(first >= end && reader.take('n'));
      end = first + reader.number<std::uint64_t>();
      reader.require(end > first && reader.take('v'));
      unit.exceptions.push_back({first, end, reader.number()});
    }
    unit.finished = reader.take('f');
  }
  reader.require(reader.is_done());
  return state;
}

}  // namespace furrow::crashtest
