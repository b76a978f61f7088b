import { Ref } from '../../owners/ref';
import { partial, template } from './template';

/**
 * Leaves a slot for the name of the owner with `type` and `id`, which is filled as the page is sent.
 * Text cannot pass for a slot, since its `<` is escaped.
 */
export const NAME = partial(
  '@name',
  `<!--name <%~ encodeURIComponent(it.type) %>/<%~ encodeURIComponent(it.id) %>-->`,
);
const SLOT = /<!--name [^>]+-->/g;

const nameView = template<{ name: string }>(`<bdi class="name"><%= it.name %></bdi>`);

function ownerOf(slot: string): Ref {
  const [type = '', id = ''] = slot.slice('<!--name '.length, -'-->'.length).split('/');
  return new Ref(decodeURIComponent(type), decodeURIComponent(id));
}

/** Fills every slot of a page from one call of `namesOf`, which gets each owner once. */
export async function withNames(
  html: string,
  namesOf: (owners: Ref[]) => Promise<string[]>,
): Promise<string> {
  const slots = [...new Set(html.match(SLOT))];
  const names = await namesOf(slots.map(ownerOf));
  const bySlot = new Map(slots.map((slot, index) => [slot, names[index]]));
  return html.replace(SLOT, (slot) => {
    const name = bySlot.get(slot);
    return name ? ` ${nameView({ name })}` : '';
  });
}
