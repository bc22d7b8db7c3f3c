// Namespace management. A case deletes and detaches only what it has created itself.

#include "nvme/namespaces.hpp"

#include <fmt/core.h>

#include <set>
#include <tuple>

#include "check/cases/groups.hpp"
#include "check/rig.hpp"

namespace furrow::check {
namespace namespaces {
namespace {

using nvme::Cns;
using nvme::NamespaceId;
using Attachment = nvme::NamespaceAttachment;
using Management = nvme::NamespaceManagement;

void need_management(const Rig& rig) {
  Rig::need(
      (rig.identity().controller.oacs & nvme::IdentifyController::oacs_namespace_management) != 0,
      "the drive has no namespace management");
}

template <Plain Structure>
Structure ask(Rig& rig, const nvme::Identify& request) {
  const auto answer = host::identify<Structure>(rig.client().link(), request);
  rig.expect(answer);
  return answer.value;
}

std::set<NamespaceId> listed(Rig& rig, Cns cns) {
  std::set<NamespaceId> all;
  for (NamespaceId last = 0;;) {
    for (const NamespaceId nsid : ask<nvme::NamespaceList>(rig, {cns, last})) {
      if (nsid <= last) return all;
      all.insert(last = nsid);
    }
  }
}

std::set<NamespaceId> in_use(Rig& rig) {
  std::set<NamespaceId> all = listed(rig, Cns::allocated_namespaces);
  all.merge(listed(rig, Cns::active_namespaces));
  return all;
}

void expect_listed(Rig& rig, Cns cns, NamespaceId nsid, bool wanted) {
  Rig::expect_that(listed(rig, cns).contains(nsid) == wanted,
                   fmt::format("CNS {:02X}h {} namespace {}", static_cast<unsigned>(cns),
                               wanted ? "lists" : "does not list", nsid),
                   wanted ? "it does not" : "it does");
}

std::uint64_t unallocated_bytes(Rig& rig) {
  return ask<nvme::IdentifyController>(rig, {}).unvmcap[0];
}

nvme::IdentifyZonedController zoned_controller(Rig& rig) {
  return ask<nvme::IdentifyZonedController>(
      rig, {Cns::command_set_controller, 0, nvme::CommandSet::zoned});
}

void need_resource_management(const Rig& rig) {
  need_management(rig);
  Rig::need((rig.identity().zoned_controller.zctratt &
             nvme::IdentifyZonedController::zctratt_resource_management) != 0,
            "the drive does not share out zone resources");
}

/// One zone, in the format of the namespace that is being checked.
nvme::NewNamespace one_zone(const Rig& rig) {
  need_management(rig);
  const nvme::IdentifyNamespace& like = rig.identity().name_space;
  const std::uint64_t blocks = rig.geometry().zone_size;
  return {.nsze = blocks, .ncap = blocks, .flbas = like.flbas, .dps = like.dps, .nmic = like.nmic};
}

/// A namespace that the case has asked for. If the drive made one, it is deleted again.
class Created {
 public:
  Created(Rig& rig, const nvme::NewNamespace& wanted)
      : rig_(rig),
        before_(in_use(rig)),
        answer_(send(Management{.command_set = nvme::CommandSet::zoned}.encode(), wanted)) {
    if (!answer_.ok()) return;
    // A wrong answer must not make the checker delete a namespace of the user's.
    Rig::expect_that(
        nsid() - 1 < rig.identity().controller.nn && !before_.contains(nsid()) &&
            nsid() != rig.client().nsid(),
        "the new namespace has a valid NSID that was not in use",
        fmt::format("it has {}, so whatever was created is left on the drive", nsid()));
    rig.afterwards([&link = rig.client().link(), nsid = nsid(), exists = exists_] {
      if (*exists) std::ignore = link.admin(Management{Management::Select::remove, nsid}.encode());
    });
  }

  const Answer& answer() const { return answer_; }
  NamespaceId nsid() const { return static_cast<NamespaceId>(answer_.result); }
  Answer attach() { return change(Attachment::Select::attach); }
  Answer detach() { return change(Attachment::Select::detach); }
  Answer remove() {
    const Answer answer =
        rig_.client().link().admin(Management{Management::Select::remove, nsid()}.encode());
    // Another host may get the identifier next.
    if (answer.ok()) *exists_ = false;
    return answer;
  }

 private:
  template <Plain Data>
  Answer send(const nvme::Command& command, Data data) {
    return rig_.client().link().admin(command, mutable_bytes_of(data));
  }
  Answer change(Attachment::Select select) {
    return send(Attachment{select, nsid()}.encode(),
                nvme::ControllerList{1, {rig_.identity().controller.cntlid}});
  }

  Rig& rig_;
  std::set<NamespaceId> before_;
  Answer answer_;
  std::shared_ptr<bool> exists_ = std::make_shared<bool>(true);
};

Created given_namespace(Rig& rig) {
  Created created(rig, one_zone(rig));
  rig.given(created.answer());
  return created;
}

void active_are_allocated(Rig& rig) {
  need_management(rig);
  for (const NamespaceId nsid : listed(rig, Cns::active_namespaces))
    expect_listed(rig, Cns::allocated_namespaces, nsid, true);
}

void lists_controller(Rig& rig) {
  need_management(rig);
  const std::uint16_t own = rig.identity().controller.cntlid;
  for (const Cns cns : {Cns::attached_controllers, Cns::controllers}) {
    const auto list =
        ask<nvme::ControllerList>(rig, {.cns = cns,
                                        .nsid = cns == Cns::controllers ? 0 : rig.client().nsid(),
                                        .first_controller = own});
    Rig::expect_that(
        list.count != 0 && list.ids[0] == own,
        fmt::format("CNS {:02X}h from {} on begins with it", static_cast<unsigned>(cns), own),
        list.count == 0 ? "it is empty" : fmt::format("it begins with {}", list.ids[0]));
  }
}

void capacities_nest(Rig& rig) {
  need_management(rig);
  const nvme::IdentifyController& id = rig.identity().controller;
  Rig::expect_that(
      std::pair(id.unvmcap[1], id.unvmcap[0]) < std::pair(id.tnvmcap[1], id.tnvmcap[0]),
      "UNVMCAP is below TNVMCAP, since there is a namespace",
      fmt::format("they are {} and {}", id.unvmcap[0], id.tnvmcap[0]));
}

void common_formats(Rig& rig) {
  need_management(rig);
  const auto id = ask<nvme::IdentifyNamespace>(rig, {Cns::name_space, nvme::all_namespaces});
  const auto formats =
      std::span(id.lbaf).first(std::min<std::size_t>(id.nlbaf + 1, id.lbaf.size()));
  Rig::expect_that(std::ranges::any_of(formats, [](const auto& each) { return each.lbads >= 9; }),
                   "at least one LBA format", "there is none");
}

void resources_nest(Rig& rig) {
  need_resource_management(rig);
  const nvme::IdentifyZonedController& id = rig.identity().zoned_controller;
  Rig::expect_that(id.uar <= id.tar && id.uor <= id.tor && id.uzrwar <= id.tzrwar,
                   "UAR, UOR and UZRWAR are at most TAR, TOR and TZRWAR",
                   fmt::format("they are {} of {}, {} of {} and {} of {}", id.uar, id.tar, id.uor,
                               id.tor, id.uzrwar, id.tzrwar));
}

void created_detached(Rig& rig) {
  const Created created = given_namespace(rig);
  expect_listed(rig, Cns::allocated_namespaces, created.nsid(), true);
  expect_listed(rig, Cns::active_namespaces, created.nsid(), false);
}

void created_as_asked(Rig& rig) {
  const Created created = given_namespace(rig);
  const auto id = ask<nvme::IdentifyNamespace>(rig, {Cns::allocated_namespace, created.nsid()});
  Rig::expect_equal("FLBAS", id.flbas, one_zone(rig).flbas);
  Rig::expect_that(id.nsze >= one_zone(rig).nsze, "NSZE is at least what was asked for",
                   fmt::format("it is {}", id.nsze));
}

void capacity_follows(Rig& rig) {
  need_management(rig);
  const std::uint64_t before = unallocated_bytes(rig);
  Created created = given_namespace(rig);
  Rig::expect_that(unallocated_bytes(rig) < before, "UNVMCAP falls", "it does not");
  rig.given(created.remove());
  Rig::expect_equal("UNVMCAP after the deletion", unallocated_bytes(rig), before);
}

void too_large(Rig& rig) {
  nvme::NewNamespace wanted = one_zone(rig);
  const std::uint64_t zone_bytes =
      rig.client().zone(0).check().capacity * rig.geometry().block_bytes;
  Rig::need(zone_bytes != 0, "zone 0 has no capacity");
  wanted.ncap = wanted.nsze *= 2 * (rig.identity().controller.tnvmcap[0] / zone_bytes + 1);
  rig.expect(Created(rig, wanted).answer(),
             {Status::insufficient_capacity, Status::identifier_unavailable});
}

void unknown_format(Rig& rig) {
  nvme::NewNamespace wanted = one_zone(rig);
  const auto id = ask<nvme::IdentifyNamespace>(rig, {Cns::name_space, nvme::all_namespaces});
  Rig::need(id.nlbaf < 15, "every format's number is in use");
  wanted.flbas = 15;
  rig.expect(Created(rig, wanted).answer(), {Status::invalid_format, Status::insufficient_capacity,
                                             Status::identifier_unavailable});
}

void share_is_given(Rig& rig) {
  need_resource_management(rig);
  const nvme::IdentifyZonedController before = zoned_controller(rig);
  Rig::need(before.uar >= 3 && before.uor >= 2, "too few zone resources are unallocated");
  nvme::NewNamespace wanted = one_zone(rig);
  wanted.ncap = wanted.nsze *= 3;
  wanted.rar = 3;
  wanted.ror = 2;
  const Created created(rig, wanted);
  rig.given(created.answer());
  const auto id = ask<nvme::IdentifyZonedNamespace>(
      rig, {Cns::command_set_allocated_namespace, created.nsid(), nvme::CommandSet::zoned});
  // Either reading of the requests passes: as plain counts, or as 0's based.
  Rig::expect_that(wanted.rar - id.mar <= 1 && wanted.ror - id.mor <= 1,
                   "MAR and MOR follow an RAR of 3 and an ROR of 2",
                   fmt::format("they are {} and {}", id.mar, id.mor));
}

void attach_activates(Rig& rig) {
  Created created = given_namespace(rig);
  rig.expect(created.attach());
  expect_listed(rig, Cns::active_namespaces, created.nsid(), true);
}

void attach_twice(Rig& rig) {
  Created created = given_namespace(rig);
  rig.given(created.attach());
  rig.expect(created.attach(), {Status::already_attached});
}

void detach_deactivates(Rig& rig) {
  Created created = given_namespace(rig);
  rig.given(created.attach());
  rig.expect(created.detach());
  expect_listed(rig, Cns::active_namespaces, created.nsid(), false);
  expect_listed(rig, Cns::allocated_namespaces, created.nsid(), true);
}

void detach_unattached(Rig& rig) {
  rig.expect(given_namespace(rig).detach(), {Status::not_attached});
}

void delete_detaches(Rig& rig) {
  Created created = given_namespace(rig);
  rig.given(created.attach());
  rig.expect(created.remove());
  expect_listed(rig, Cns::allocated_namespaces, created.nsid(), false);
  expect_listed(rig, Cns::active_namespaces, created.nsid(), false);
}

}  // namespace
}  // namespace namespaces

void add_namespace_cases(Cases& cases) {
  using namespace namespaces;
  const auto add = [&](Access access, std::string_view id, std::string_view clause,
                       std::string rule, void (*run)(Rig&)) {
    cases.push_back({fmt::format("namespaces.{}", id), clause, std::move(rule), run, access});
  };
  add(Access::reads, "identify.allocated", "Base 2.0 §5.17.2.9",
      "Every active namespace is an allocated one.", active_are_allocated);
  add(Access::reads, "identify.controllers", "Base 2.0 §5.17.2.11, §5.17.2.12",
      "Both Controller Lists have the controller that answers.", lists_controller);
  add(Access::reads, "identify.capacity", "Base 2.0 §5.17.2.1",
      "Less than the total capacity is unallocated.", capacities_nest);
  add(Access::reads, "identify.common", "Base 2.0 §8.11",
      "Identify for NSID FFFFFFFFh lists LBA formats.", common_formats);
  add(Access::reads, "identify.resources", "TP 4115 on ZNS 1.1 §4.1.5.2",
      "No more zone resources are unallocated than there are.", resources_nest);
  add(Access::creates, "create.detached", "Base 2.0 §5.23",
      "A new namespace is allocated and not active.", created_detached);
  add(Access::creates, "create.identify", "Base 2.0 §5.17.2.10",
      "A detached namespace shows the size and format that it was given.", created_as_asked);
  add(Access::creates, "create.capacity", "Base 2.0 §8.11",
      "A namespace takes unallocated capacity until it is deleted.", capacity_follows);
  add(Access::creates, "create.too-large", "Base 2.0 §5.23",
      "A namespace larger than the drive is refused.", too_large);
  add(Access::creates, "create.format", "Base 2.0 §5.23",
      "A namespace in a format that is not listed is refused.", unknown_format);
  add(Access::creates, "create.resources", "TP 4115 on Base 2.0 §5.23",
      "A new namespace gets the active and open resources that it asks for.", share_is_given);
  add(Access::creates, "attach.active", "Base 2.0 §5.22", "Attaching makes a namespace active.",
      attach_activates);
  add(Access::creates, "attach.twice", "Base 2.0 §5.22",
      "Attaching again gets Namespace Already Attached.", attach_twice);
  add(Access::creates, "detach.inactive", "Base 2.0 §5.22",
      "A detached namespace is inactive, and still allocated.", detach_deactivates);
  add(Access::creates, "detach.unattached", "Base 2.0 §5.22",
      "Detaching what is not attached gets Namespace Not Attached.", detach_unattached);
  add(Access::creates, "delete.attached", "Base 2.0 §5.23",
      "A deleted namespace is neither active nor allocated.", delete_detaches);
}

}  // namespace furrow::check
