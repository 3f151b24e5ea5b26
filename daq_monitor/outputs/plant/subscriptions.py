"""One OPC UA session's subscriptions, and which changes they send (OPC 10000-4, DataChangeFilter).

asyncua compares a value with the one before it, so a slow climb never passes a deadband, and it
puts a change of status through the deadband too.
"""

import secrets
from typing import Any

from asyncua import ua
from asyncua.server.internal_server import InternalServer
from asyncua.server.monitored_item_service import MonitoredItemService
from asyncua.server.subscription_service import SubscriptionService
from asyncua.ua.uaprotocol_auto import DataChangeFilter


class Subscriptions(SubscriptionService):
    def __init__(self, server: InternalServer) -> None:
        super().__init__(server.aspace, server)
        # An id that a client remembers from before a restart must not name a new subscription.
        self._sub_id_counter = secrets.randbelow(2**30)

    async def create_subscription(self, *request: Any, **options: Any) -> Any:
        result = await super().create_subscription(*request, **options)
        subscription = self.subscriptions[result.SubscriptionId]
        subscription.monitored_item_srv = _MonitoredItems(subscription, self.aspace)
        return result


class _MonitoredItems(MonitoredItemService):
    async def trigger_datachange(self, handle: int, *attribute: Any) -> None:
        """An item that is new, or enabled again, is sent whatever its value."""
        self._monitored_items[self._monitored_datachange[handle]].mvalue.current_dvalue = None
        await super().trigger_datachange(handle, *attribute)

    async def datachange_callback(
        self, handle: int, value: ua.DataValue, error: ua.StatusCode | None = None
    ) -> None:
        if error:
            await self.trigger_statuschange(error)
            return
        item = self._monitored_items[item_id := self._monitored_datachange[handle]]
        last_sent = item.mvalue.current_dvalue
        if item.mode != ua.MonitoringMode.Disabled and _is_sent(value, last_sent, item.filter):
            item.mvalue.set_current_datavalue(value)
            notification = ua.MonitoredItemNotification(item.client_handle, value)
            await self.isub.enqueue_datachange_event(item_id, notification, item.queue_size)


def _is_sent(new: ua.DataValue, last_sent: ua.DataValue | None, wanted: object) -> bool:
    if last_sent is None or new.StatusCode != last_sent.StatusCode:
        return True
    if not isinstance(wanted, DataChangeFilter):
        return bool(new.Value != last_sent.Value)
    if wanted.Trigger == ua.DataChangeTrigger.Status:
        return False
    now, then = new.Value.Value, last_sent.Value.Value
    are_numbers = all(isinstance(v, float | int) and not isinstance(v, bool) for v in (now, then))
    # A deadband in percent needs a range, which these variables lack: every change is sent.
    if wanted.DeadbandType == ua.DeadbandType.Absolute and are_numbers:
        return not abs(now - then) <= wanted.DeadbandValue
    by_time = wanted.Trigger == ua.DataChangeTrigger.StatusValueTimestamp
    return bool(now != then or (by_time and new.SourceTimestamp != last_sent.SourceTimestamp))
