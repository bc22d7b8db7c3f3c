#include "workload.hpp"

#include <algorithm>
#include <ostream>

namespace kv {
namespace {

/// The last is in a checkpoint's second block.
constexpr std::array<Key, 3> keys = {1, 2, 900};
/// Enough for two compactions, so that each log zone and each checkpoint is used.
constexpr std::size_t puts = 16;

// The puts take the keys in turn. The first fills its value with 1s, the second with 2s, and so on.
Key key_of(std::size_t put) { return keys[put % keys.size()]; }

Value value_of(std::size_t put) {
  Value value;
  value.fill(static_cast<char>(put + 1));
  return value;
}

std::optional<Value> value_after(std::size_t count, Key key) {
  while (count-- > 0) {
    if (key_of(count) == key) return value_of(count);
  }
  return std::nullopt;
}

std::string describe(const std::optional<Value>& value) {
  if (!value) return "missing";
  if (*value == Value{}) return "all zeros";
  return (value->front() == value->back() ? "" : "half of ") + std::to_string(value->front());
}

/// The put after the last that was acknowledged may be there too.
std::string compare(Store& store, std::size_t count) {
  for (const Key key : keys) {
    const std::optional<Value> found = store.get(key);
    if (found != value_after(count, key) && found != value_after(count + 1, key)) {
      return "key " + std::to_string(key) + " is " + describe(found) + ", but should be " +
             describe(value_after(count, key));
    }
  }
  return "";
}

}  // namespace

void load(furrow::Drive& drive, std::ostream& acknowledged, Bug bug) {
  Store store(drive, bug);
  for (std::size_t put = 0; put < puts; ++put) {
    store.put(key_of(put), value_of(put));
    // A line that waited in a buffer would hide the promise from the check.
    acknowledged << "key " << key_of(put) << " = " << describe(value_of(put)) << '\n' << std::flush;
  }
}

std::string verify(furrow::Drive& drive, std::string_view acknowledged, Bug bug) {
  const auto count = static_cast<std::size_t>(std::ranges::count(acknowledged, '\n'));
  Store store(drive, bug);
  if (std::string wrong = compare(store, count); !wrong.empty()) return wrong;

  // A store that has recovered must also be able to go on, through a compaction.
  const std::size_t later = count + 8;
  for (std::size_t put = count; put < later; ++put) store.put(key_of(put), value_of(put));
  Store reopened(drive, bug);
  const std::string wrong = compare(reopened, later);
  return wrong.empty() ? "" : "after more puts, " + wrong;
}

}  // namespace kv
