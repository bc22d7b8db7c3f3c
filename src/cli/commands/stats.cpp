#include <fmt/core.h>

#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/shared/target.hpp"
#include "cli/views/stats_view.hpp"

namespace furrow::cli {
namespace {

Statistics gather(host::Client& client, std::size_t refusals) {
  if (!host::has_vendor_logs(client)) {
    throw Error(fmt::format(
        "{} is a '{}', and only a Furrow drive keeps these statistics; 'furrow info' and 'furrow "
        "zones --map' work on any drive",
        client.link().info().name, escape(field_text(client.identity().controller.mn))));
  }
  Statistics statistics{.nsid = client.nsid(),
                        .log = host::read_statistics(client),
                        .refusals = host::read_refusals(client)};
  statistics.refusals.resize(std::min(statistics.refusals.size(), refusals));
  std::ranges::transform(host::read_zone_map(client).zones, std::back_inserter(statistics.resets),
                         &nvme::ZoneSummary::resets);
  return statistics;
}

int run_stats(const Arguments& arguments) {
  constexpr std::size_t kept = std::tuple_size_v<decltype(nvme::RefusalLog::entries)>;
  const std::size_t refusals =
      arguments.number("--refusals", 0, kept).value_or(arguments.json() ? kept : 5);
  Statistics statistics;
  with_client(arguments, [&](host::Client& client) { statistics = gather(client, refusals); });
  if (arguments.json()) {
    print_line(statistics_json(statistics).text());
  } else {
    std::ranges::for_each(statistics_text(statistics, Terminal::detect()), print_line);
  }
  return exit_success;
}

}  // namespace

Command stats_command() {
  return {
      .name = "stats",
      .summary = "Show what a drive has done, how fast, and why it refused commands",
      .options = target_options({
          {"--refusals", "N", "Show the latest N refused commands, up to 64 [5; all with --json]"},
      }),
      .examples = {"furrow stats tcp://127.0.0.1:4420", "furrow stats /dev/ng0n1 --json"},
      .run = run_stats,
  };
}

}  // namespace furrow::cli
