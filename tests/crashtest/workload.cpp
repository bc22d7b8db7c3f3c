#include "crashtest/workload.hpp"

#include <array>
#include <sstream>

namespace furrow::oracle {
namespace {

void print_batches(std::ostream& text, const char* label, const std::vector<Batch>& batches) {
  for (const Batch& batch : batches) {
    text << label;
    if (batch.write_cache) text << (*batch.write_cache ? " cache on;" : " cache off;");
    if (!batch.output.empty()) text << " print " << batch.output << ';';
    for (const Operation& operation : batch.operations) text << ' ' << to_string(operation) << ';';
    text << '\n';
  }
}

}  // namespace

std::string to_string(const Shape& shape) {
  std::ostringstream flags;
  flags << "--block-size " << block_bytes;
  if (shape.power_loss_protection) flags << " --power-loss-protection";
  if (shape.conventional) {
    flags << " --conventional --size " << shape.capacity * block_bytes;
    return flags.str();
  }
  flags << " --zones " << shape.zones << " --zone-size " << zone_blocks * block_bytes
        << " --zone-capacity " << shape.capacity * block_bytes << " --max-open " << shape.max_active
        << " --max-active " << shape.max_active << " --zrwa-count " << shape.zrwa_count
        << " --zrwa-size " << shape.zrwa_size * block_bytes << " --zrwa-granularity "
        << shape.granularity * block_bytes;
  return flags.str();
}

std::string to_string(const Liberties& allow) {
  std::string names;
  if (allow.lose) names += ",lose";
  if (allow.tear) names += ",tear";
  if (allow.reorder) names += ",reorder";
  if (allow.undo) names += ",undo";
  if (allow.finish) names += ",finish";
  return names.empty() ? "none" : names.substr(1);
}

std::string to_string(const Operation& operation) {
  constexpr std::array verbs{"write",  "append", "write-zeroes", "deallocate",
                             "read",   "flush",  "open",         "close",
                             "finish", "reset",  "extend",       "flush-zrwa"};
  std::string text = verbs.at(static_cast<std::size_t>(operation.verb));
  if (operation.verb == Verb::flush) return text;
  if (operation.select_all) return text + " all";
  text += " " + std::to_string(operation.zone) + ":" + std::to_string(operation.offset);
  if (!operation.values.empty()) text += " " + operation.values;
  if (operation.fua) text += " fua";
  if (operation.zrwa) text += " zrwa";
  return text;
}

std::string to_string(const Workload& workload) {
  std::ostringstream text;
  text << to_string(workload.shape) << " --allow '" << to_string(workload.allow) << "'\n";
  print_batches(text, "setup:", workload.setup);
  print_batches(text, "batch:", workload.batches);
  if (!workload.last_output.empty()) text << "print " << workload.last_output << '\n';
  return text.str();
}

}  // namespace furrow::oracle
