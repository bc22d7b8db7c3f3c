// A host that hears of zone recommendations by event, and answers the most urgent first. It is
// slow, so answering them in the order that they came would let some expire.

#include <furrow/furrow.hpp>

#include <iostream>
#include <map>

namespace {

using namespace std::chrono_literals;
using Deadlines = std::multimap<furrow::Duration, furrow::ZoneIndex>;

constexpr auto time_for_one_zone = 2s;

void listen(furrow::Drive& drive, Deadlines& deadlines) {
  const auto event = drive.next_event();
  if (!event || !event->zones_changed()) return;
  for (const furrow::ZoneIndex index : drive.changed_zones().check()) {
    std::erase_if(deadlines, [&](const auto& entry) { return entry.second == index; });
    const furrow::Zone zone = drive.zone(index).check();
    if (!zone.finish_recommended && !zone.reset_recommended) continue;
    // NVMe does not say when a limit began, so a host must listen often and leave a margin.
    deadlines.emplace(
        zone.time_limit == 0s ? furrow::Duration::max() : drive.now() + zone.time_limit, index);
  }
}

void answer(furrow::Drive& drive, furrow::ZoneIndex index) {
  drive.advance(time_for_one_zone);  // A real host would be moving the zone's live data
  const furrow::Zone zone = drive.zone(index).check();
  if (zone.finish_recommended) {
    drive.finish_zone(index).check();
  } else if (zone.reset_recommended) {
    drive.reset_zone(index).check();
  } else {
    throw std::runtime_error("too late for zone " + std::to_string(index));
  }
  std::cout << (zone.finish_recommended ? "finished" : "reset") << " zone " << index
            << ", which had " << zone.time_limit.count() << " s\n";
}

}  // namespace

int main() try {
  furrow::Drive drive =
      furrow::Drive::in_memory("--reset-limits 60,9,5,0 --finish-limits 30,3 --excursions");
  drive.enable_zone_events().check();

  const std::vector<std::byte> block(drive.geometry().block_bytes);
  for (furrow::ZoneIndex zone = 0; zone < 6; ++zone) drive.append(zone, block).check();
  for (furrow::ZoneIndex zone = 0; zone < 4; ++zone) {
    drive.finish_zone(zone).check();
    drive.recommend_reset(zone, zone).check();
  }
  drive.recommend_finish(4, 0).check();
  drive.recommend_finish(5, 1).check();

  Deadlines deadlines;
  for (listen(drive, deadlines); !deadlines.empty(); listen(drive, deadlines)) {
    answer(drive, deadlines.extract(deadlines.begin()).mapped());
  }
  if (!drive.zones(furrow::ZoneFilter::attention).check().empty()) {
    throw std::runtime_error("a recommendation went unanswered");
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
