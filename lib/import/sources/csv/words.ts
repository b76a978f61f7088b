/** A column's name in snake case, however it is spelt. So `__proto__` becomes a harmless `proto`. */
export function snakeCase(text: string): string {
  const words = text
    .normalize('NFKC')
    .replace(/(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/gu, ' ')
    .toLowerCase()
    .match(/[\p{L}\p{M}\p{N}]+/gu);
  return words?.join('_') ?? text.trim();
}

const unaccented = (text: string): string =>
  text
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize();

/** The form in which a header or a value is looked up in these lists. */
export const fold = (text: string): string => unaccented(snakeCase(text));

/** A list of words that exports use, in the languages that are most common among them. */
class Words {
  private readonly whole: RegExp;
  private readonly part: RegExp;

  /** A `*` stands for any letters, as in compounds, and a `_` for a space or none. */
  constructor(list: string) {
    const words = unaccented(list).trim().replaceAll('+', '\\+').replaceAll('_', '_?');
    const choice = words.replaceAll('*', '[^_]*').replace(/\s+/g, '|');
    this.whole = new RegExp(`^(?:${choice})$`);
    this.part = new RegExp(`(?:^|_)(?:${choice})(?:_|$)`);
  }

  has(folded: string): boolean {
    return this.whole.test(folded);
  }

  occursIn(folded: string): boolean {
    return this.part.test(folded);
  }
}

// What a value says. The sides are only words that mean the same in every business.

export const DEBIT = new Words(`
  debit debits debited dr db deb dbit d - − minus negative out outgoing outflow money_out paid_out deduct deducted
  deduction withdraw withdrawal withdrawn spend spent use used usage consume consumed consumption redeem redeemed
  redemption burn expense decrease subtract soll s lastschrift belastung abbuchung ausgabe ausgang auszahlung
  debito addebito dare uscita debe cargo egreso gasto salida retiro saida retrait sortie depense af debet uttag ut
  obciążenie wypłata terhelés borç дебет расход списание 借 借方 支出 出金 출금 차변`);
export const CREDIT = new Words(`
  credit credits credited cr cred crdt c + plus positive in incoming inflow money_in paid_in add added deposit
  top_up received earn earned income increase haben h gutschrift einnahme eingang einzahlung aufladung credito accredito
  avere entrata haber abono ingreso entrada deposito depot entree recette bij kredit k insättning uznanie wpłata
  jóváírás alacak кредит приход пополнение зачисление 贷 贷方 貸方 收入 収入 入金 입금 대변`);
/** Beside top-ups, these kinds of row may well take credit. */
export const TRADE = new Words(`
  charge purchase sale payment order fee payout transfer refund sent kauf einkauf zahlung achat paiement compra pago`);
/** Kinds of row that only ever add credit. */
export const GIFT = new Words(`
  *bonus* gift* grant* promo* reward* welcome signup sign_up referral cashback goodwill opening initial issue issued
  load reload recharge coupon voucher trial`);
export const SETTLED = new Words(`
  paid paid_out complete completed succeeded success successful settled posted cleared captured confirmed approved
  processed booked done ok active enabled valid available bezahlt gebucht abgeschlossen erfolgreich aktiv gültig
  payé réussi terminé actif pagado completado activo pago concluído ativo pagato completato attivo betaald
  voltooid actief оплачен* выполнен* успешно 成功 完了 已完成 완료`);
export const UNSETTLED = new Words(`
  fail failed failure declined denied rejected refused error refunded returned reversed chargeback charged_back
  disputed cancel canceled cancelled void voided pending unpaid uncaptured incomplete unsuccessful bounced expired
  not_paid on_hold aborted lost stolen revoked blocked gesperrt deleted disabled deactivated redeemed fehlgeschlagen abgelehnt storniert storno *erstattet ausstehend
  abgelaufen eingelöst échoué* échec refusé* annulé* remboursé* en_attente expiré fallid* rechazad* cancelad*
  anulad* reembolsad* pendiente caducad* falhou recusad* estornad* pendente fallit* rifiutat* annullat* rimborsat*
  mislukt geweigerd geannuleerd terugbetaald verlopen отмен* отклон* ошибка *失败* *失敗* *取消* 已退款 返金* 실패 취소`);
export const NO = new Words(`
  false no n f 0 0_0 0_00 - n_a none never nein non nee não nie нет`);

// What a header says.

export const DIRECTION = new Words(`
  type kind direction side sign flow action operation movement indicator impact entry event transaction drcr crdr
  dc cd cdt_dbt_ind art typ *ungsart *ungstyp *ionsart *ionstyp umsatzart vorgang richtung vorzeichen sens tipo
  operación operação operazione movimiento movimento segno soort típus rodzaj тип операция 类型 種別 区分 收支 구분`);
/** Beside a word for a direction, these leave it one: `Transaction Type`, but not `Customer Type`. */
export const OF_THE_ROW = new Words(`
  trans txn tx trx record row line ledger posting balance amount activity code flag or of de di d операции`);
export const STATUS = new Words(`
  *status result resultado risultato résultat ergebnis outcome statut état estado situação stato esito zustand állapot durum статус *状态 *状態 ステータス 상태`);
export const EXPIRY = new Words(`
  expir* exp deadline until till valid_until valid_till good_until forfeit* valid_to valid_thru valid_through valid_for valid_days validity good_thru good_through days_left days_remaining
  end_date ends use_by redeem_by best_before lapse* ttl *ablauf* gültig_bis gültigkeit* verfall* läuft_ab validité
  valable* échéance vence vencimiento vencimento caduc* válido_hasta válido_até validade vigencia scadenza scade
  valido_fino verval* verloopt geldig_tot giltig* utgår udløb* utløp* ważn* lejárat* érvényes* platnost*
  son_kullanma срок истека* действ*_до *有効期限* *有效期* *到期* *过期* *만료* 유효기간`);
export const DATE = new Words(`
  date datetime timestamp created posted booked *datum buchungstag fecha tarih дата *日期 *日付 *日時 *时间 날짜`);
export const TIME = new Words('time zeit uhrzeit heure hora ora tijd время 时间 時刻');
export const ZONE = new Words('time_zone tz zeitzone fuseau zona_horaria');
export const CURRENCY = new Words(`
  currency curr ccy unit asset coin *währung devise monnaie moneda moeda divisa valuta waluta валюта 币种 货币 通貨 통화`);
export const WALLET = new Words(`
  wallet purse pocket bucket credit_type balance_type point_type points_type *börse portefeuille monedero billetera
  carteira portafoglio кошелек 钱包`);
/** Figures that may have to be taken from the amount. */
export const DEDUCTION = new Words(`
  fee fees refund* disputed chargeback *gebühr* erstatt* frais rembours* comisión reembols* комиссия 手数料 手续费`);
/** Figures that may be meant instead of the amount. */
export const REMAINDER = new Words(`
  net remaining left unused current_balance available_balance rest restbetrag restwert restguthaben restant*`);

// Headers whose values say nothing about the money, whatever they look like.

export const LABEL = new Words(`
  id no nr number ref reference order invoice sku code phone mobile tel telefon zip name email mail address city
  country region locale language plan tier level customer client user member department team remark remarks subscription membership password segment group role gender method card funding brand product
  item quantity size color colour campaign channel source store shop branch location cashier by tag tags label
  duration length note notes memo comment comments message text title subject details description reason category
  notiz bemerkung kommentar verwendungszweck nota notas comentario commentaire libellé omschrijving filiale
  stadt ort land kanal produkt artikel tarif grund ville pays magasin produit motif nom ciudad país tienda canal
  producto motivo nombre nome`);
/** Dates in the life of the owner, and not of the row. */
export const OWNERS_DATE = new Words(`
  birth* dob born signup sign_up signed_up joined since registered registration login seen visit next renew* geburt*`);
/** Beside a balance, these only tell of the account. */
export const ACCOUNTS_DATE = new Words('created updated modified opened issued exported last');
