#include "drive/fabrics/authentication.hpp"

#include "nvme/authentication.hpp"

namespace furrow::drive::fabrics {

Authentication::Authentication(std::shared_ptr<const auth::Credentials> credentials,
                               const std::string& subsystem_nqn, const nvme::Command& connect,
                               QueueRequest asked)
    : connect_(connect),
      asked_(std::move(asked)),
      exchange_(std::move(credentials), {asked_.host.host_nqn, subsystem_nqn}) {}

Outcome Authentication::execute(const Request& request, Time now) {
  const auto command = nvme::AuthenticationCommand::decode(request.command);
  if (command.protocol != nvme::AuthenticationCommand::nvme_protocol)
    return invalid(nvme::Field::cdw10);
  if (const Outcome outcome = check_length(request.data, command.bytes); !outcome.ok())
    return outcome;

  if (now >= next_command_due_) drop_transaction();
  const std::chrono::milliseconds keep_alive(asked_.queue == 0 ? asked_.host.keep_alive_ms : 0);
  next_command_due_ = now + (keep_alive.count() != 0 ? keep_alive : std::chrono::minutes(2));

  constexpr Outcome out_of_sequence{nvme::Status::command_sequence_error};
  if (command.type == nvme::FabricsType::authentication_send) {
    return exchange_.take(request.data) ? Outcome{} : out_of_sequence;
  }
  const Bytes answer = exchange_.answer();
  if (answer.empty()) return out_of_sequence;
  if (answer.size() > request.data.size()) return invalid(nvme::Field::cdw11);
  zero_bytes(request.data.subspan(copy_bytes(answer, request.data)));
  exchange_.answer_fetched();
  return {};
}

}  // namespace furrow::drive::fabrics
