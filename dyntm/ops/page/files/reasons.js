// What the outcomes and repairs in `status` mean.

export const OUTCOMES = {
  superseded: "Another update in the message is about the same run",
  unknown_trip: "No such trip runs on that day",
  no_stop_matched: "The trip calls at none of the stops named",
  time_runs_backward: "Times fall along the trip",
  extra_trip_exists: "An added trip is already in the timetable",
  too_few_stops: "A new trip has fewer than two usable stops",
  impossible_speed: "A hop is faster than any vehicle",
  unknown_relationship: "The schedule relationship is not in the standard",
  twin: "An added trip is also sent in its newer form",
  modified_trip: "Trip modifications are not applied",
  invalid_descriptor: "The trip's id, date or start time is missing or unreadable",
};

export const REPAIRS = {
  stop_update_dropped: "A stop update that fits no call was left out",
  event_too_early: "A time that is far too early was left out",
  event_too_late: "A time that is far too late was left out",
  milliseconds: "A time was sent in milliseconds",
  time_raised: "A time was raised to that of the stop before",
  updates_reordered: "Stop updates were put in order",
  matched_by_stop: "Stop id and sequence disagree, and the id was followed",
  matched_nearby: "A stop close to the one named was used",
  platform_changed: "A call was moved to another platform",
  assigned_stop_ignored: "An assigned stop is unknown or too far away",
  day_before: "The start date was taken as the service day before",
  matched_by_suffix: "The trip was found by the end of its id",
  matched_by_start: "The trip was found by its route and start time",
};
