// Command execution. An input is a byte that picks the drive, then a script.

#include "fuzz/rig.hpp"
#include "fuzz/target.hpp"
#include "image/image.hpp"

namespace furrow::fuzz {

std::vector<Buffer> seeds() {
  std::vector<Buffer> inputs;
  for (std::size_t index = 0; index < profiles().size(); ++index) {
    for (const Buffer& script : scripts_for(profiles()[index])) {
      append(inputs.emplace_back(1, static_cast<std::byte>(index)), script);
    }
  }
  return inputs;
}

void try_input(Bytes input) {
  const profile::Profile& profile = profiles()[take<std::uint8_t>(input) % profiles().size()];
  drive::Subsystem subsystem(image::create_memory_image(profile),
                             {.clock = std::make_shared<VirtualClock>()});
  Host host(subsystem);
  Host observer(subsystem);
  while (!input.empty()) {
    host.step(input);
    observer.check_zones(profile);
  }
}

}  // namespace furrow::fuzz
