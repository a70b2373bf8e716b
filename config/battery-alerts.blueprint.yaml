blueprint:
  name: Battery alerts (bms2mqtt)
  description: Notifies you when a pack raises an alarm or is lost, and if you wish when that ends.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    notify_action:
      name: Notify action
      description: Such as notify.mobile_app_my_phone.
      default: notify.persistent_notification
      selector:
        text:
    levels:
      name: Alarm levels
      description: Many packs raise a warning at the top of every full charge.
      default: [warning, protection, fault]
      selector:
        select:
          multiple: true
          options: [warning, protection, fault]
    recoveries:
      name: Also when an alarm clears or a pack is found
      default: false
      selector:
        boolean:
    event_topic:
      name: Event topic
      description: Replace bms2mqtt if you changed base_topic.
      default: bms2mqtt/+/+/event
      selector:
        text:

mode: queued
max: 100

triggers:
  - trigger: mqtt
    topic: !input event_topic

variables:
  levels: !input levels
  recoveries: !input recoveries

conditions:
  - condition: template
    value_template: >-
      {% set event = trigger.payload_json %}
      {{ (recoveries or event.event_type in ['alarm_raised', 'offline'])
         and (event.level is not defined or event.level in levels) }}

actions:
  - action: !input notify_action
    data:
      title: "Battery {{ trigger.topic.split('/')[-3] }} {{ trigger.topic.split('/')[-2] }}"
      message: >-
        {% set event = trigger.payload_json %}
        {% if event.event_type == 'offline' %}The pack is lost
        {%- elif event.event_type == 'online' %}The pack is answering
        {%- elif event.event_type == 'alarm_raised' %}{{ event.level | capitalize }}: {{ event.code | replace('_', ' ') }}
        {%- else %}Cleared: {{ event.code | replace('_', ' ') }}
        {%- endif %} ({{ as_timestamp(event.timestamp) | timestamp_custom('%d %b %H:%M') }})
