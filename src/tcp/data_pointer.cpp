#include "tcp/data_pointer.hpp"

namespace furrow::tcp {

using nvme::Direction;
using nvme::SglDescriptor;
using nvme::Status;

DataPlan plan_data(const nvme::Command& command, std::uint32_t capsule_bytes,
                   std::uint32_t max_bytes) {
  const SglDescriptor& sgl = command.sgl;
  const Direction direction = command.direction();
  // Without data the type says nothing, and Linux and SPDK send different ones.
  if (sgl.length == 0 || direction == Direction::none) return {};

  if (sgl.type == SglDescriptor::in_capsule && direction != Direction::to_host) {
    if (sgl.address > capsule_bytes) return {.status = Status::sgl_offset_invalid};
    if (sgl.length > capsule_bytes - sgl.address) return {.status = Status::sgl_length_invalid};
    return {.route = DataPlan::Route::in_capsule,
            .offset = static_cast<std::uint32_t>(sgl.address),
            .length = sgl.length};
  }
  if (sgl.type != SglDescriptor::by_transport || capsule_bytes != 0) {
    return {.status = Status::sgl_type_invalid};
  }
  // The status that Base 2.0 gives a command beyond MDTS.
  if (sgl.length > max_bytes) return {.status = Status::invalid_field};
  return {.route = direction == Direction::to_host ? DataPlan::Route::to_host
                                                   : DataPlan::Route::solicited,
          .length = sgl.length};
}

}  // namespace furrow::tcp
